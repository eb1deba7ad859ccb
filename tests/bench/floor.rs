//! The least that any tool must do to verify a file: read it and take its CRC.

use std::io::Read;

fn main() -> std::io::Result<()> {
    let mut file = std::fs::File::open(std::env::args_os().nth(1).unwrap_or_default())?;
    let (mut crc, mut buffer) =
        (crc_fast::Digest::new(crc_fast::CrcAlgorithm::Crc64Redis), vec![0; 256 << 10]);
    while let read @ 1.. = file.read(&mut buffer)? {
        crc.update(&buffer[..read]);
    }
    println!("{:016x}", crc.finalize());
    Ok(())
}
