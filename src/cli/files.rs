//! What the system knows of files: which are the same, who owns them and who may read them.

#[cfg(unix)]
pub use unix::*;

#[cfg(not(unix))]
pub use other::*;

/// About standard output.
pub fn about_stdout() -> Option<std::fs::Metadata> {
    open(std::io::stdout())?.metadata().ok()
}

#[cfg(unix)]
mod unix {
    use std::fs::{DirBuilder, File, Metadata, Permissions};
    use std::io;
    use std::os::fd::AsFd;
    use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
    use std::path::Path;

    use rustix::fs::Mode;
    use rustix::process::umask;

    const GROUP: u32 = 0o070;
    const OTHERS: u32 = 0o007;

    /// Standard input or output, as a file.
    pub fn open(stream: impl AsFd) -> Option<File> {
        Some(File::from(stream.as_fd().try_clone_to_owned().ok()?))
    }

    pub fn is_same(first: &Metadata, second: &Metadata) -> bool {
        (first.dev(), first.ino()) == (second.dev(), second.ino())
    }

    /// `mode`, for a file whose group may not be the one that it was meant for.
    fn for_group(mode: u32, is_same_group: bool) -> u32 {
        if is_same_group { mode } else { mode & (!GROUP | (mode & OTHERS) << 3) }
    }

    /// Gives `file` the owner and mode of the one that it replaces, as far as this user may.
    pub fn take_place_of(file: &File, old: &Metadata) -> io::Result<()> {
        let has_group = fchown(file, Some(old.uid()), Some(old.gid()))
            .or_else(|_| fchown(file, None, Some(old.gid())))
            .is_ok();
        file.set_permissions(Permissions::from_mode(for_group(old.mode() & 0o777, has_group)))
    }

    /// Opens a new file to others as the umask allows, but to nobody who cannot read its inputs.
    pub fn open_as_far_as(file: &File, inputs: &[Metadata]) -> io::Result<()> {
        // The umask can be read only by setting it.
        let mask = umask(Mode::RWXG | Mode::RWXO);
        umask(mask);
        let allowed = 0o666 & !u64::from(mask.as_raw_mode()) as u32;

        let group = file.metadata()?.gid();
        let mode = inputs.iter().fold(allowed, |mode, input| {
            mode & (0o600 | for_group(input.mode(), input.gid() == group))
        });
        file.set_permissions(Permissions::from_mode(mode))
    }

    pub fn create_private(path: &Path) -> io::Result<File> {
        File::options().write(true).create_new(true).mode(0o600).open(path)
    }

    pub fn create_private_folder(path: &Path) -> io::Result<()> {
        DirBuilder::new().mode(0o700).create(path)
    }

    /// Lets those enter a folder who can read `file` in it.
    pub fn open_like(folder: &Path, file: &Metadata) -> io::Result<()> {
        let readers = file.mode() & 0o044;
        std::fs::set_permissions(folder, Permissions::from_mode(0o700 | readers | readers >> 2))
    }

    /// Makes a rename in this folder survive a power cut, where the file system can.
    pub fn sync_folder(folder: &Path) -> io::Result<()> {
        use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
        match File::open(folder).and_then(|folder| folder.sync_all()) {
            Err(error) if matches!(error.kind(), InvalidInput | PermissionDenied | Unsupported) => {
                Ok(())
            }
            other => other,
        }
    }
}

/// Other systems have no owners or modes of this kind.
#[cfg(not(unix))]
mod other {
    use std::fs::{File, Metadata};
    use std::io;
    use std::path::Path;

    pub fn open<S>(_stream: S) -> Option<File> {
        None
    }

    pub fn is_same(first: &Metadata, second: &Metadata) -> bool {
        let identity = |file: &Metadata| (file.len(), file.created().ok(), file.modified().ok());
        identity(first) == identity(second)
    }

    pub fn take_place_of(file: &File, old: &Metadata) -> io::Result<()> {
        file.set_permissions(old.permissions())
    }

    pub fn open_as_far_as(_file: &File, _inputs: &[Metadata]) -> io::Result<()> {
        Ok(())
    }

    pub fn create_private(path: &Path) -> io::Result<File> {
        File::create_new(path)
    }

    pub fn create_private_folder(path: &Path) -> io::Result<()> {
        std::fs::create_dir(path)
    }

    pub fn open_like(_folder: &Path, _file: &Metadata) -> io::Result<()> {
        Ok(())
    }

    pub fn sync_folder(_folder: &Path) -> io::Result<()> {
        Ok(())
    }
}
