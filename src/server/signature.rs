//! What a file says of the server that wrote it.

use super::releases::{Family, Server};

/// What a file says of its writer.
#[derive(Debug, Clone, Default)]
pub struct Signature(Option<(Family, String)>);

impl Signature {
    /// Takes in the name and value of an aux field.
    pub fn read(&mut self, [name, value]: &[Vec<u8>; 2]) {
        let family = match &name[..] {
            b"valkey-ver" => Family::Valkey,
            b"redis-ver" if !matches!(self.0, Some((Family::Valkey, _))) => Family::Redis,
            _ => return,
        };
        self.0 = Some((family, String::from_utf8_lossy(value).into()));
    }

    pub fn writer(&self, version: u16) -> &'static Server {
        Server::writer_of(version, self.0.as_ref().map(|(family, text)| (*family, &text[..])))
    }
}
