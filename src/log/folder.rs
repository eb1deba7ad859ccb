//! Finds the files of an AOF in a folder, by its manifest or else by their names.

use std::ffi::OsString;
use std::fs;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use crate::aof::manifest::{self, Entry, FileType};
use crate::base::error::{Error, Result};
use crate::base::fault::{Code, Fault, PartName};
use crate::base::text::label;
use crate::input::kind::Kind;
use crate::input::seekable::Seekable;
use crate::input::unwrap::{contains, is_rdb};

const SUFFIX: &str = ".manifest";
const LARGEST_MANIFEST: u64 = 64 << 20;

/// Opens one file of a folder.
pub type OpenFile<'o> = &'o dyn Fn(&Path) -> io::Result<Seekable>;

/// One file that a server loads.
pub struct ListedFile {
    pub entry: Entry,
    pub name: PartName,
    pub file: Seekable,
    pub kind: Kind,
}

#[derive(Clone)]
pub struct Manifest {
    pub name: Vec<u8>,
    /// What is wrong with the manifest, and the files that it names and that are missing.
    pub faults: Vec<Fault>,
    /// Set if it could not be read, so that the files were found by their names.
    pub guess: Option<Guess>,
}

/// How well the names of the files stand in for a manifest.
#[derive(Clone, Copy, PartialEq)]
pub enum Guess {
    /// They are one base, and increments with no number missing.
    Clear,
    Unclear,
}

/// Whether `path` is a folder or a manifest.
pub fn is_folder(path: &Path) -> bool {
    let is_named = path.as_os_str().as_encoded_bytes().ends_with(SUFFIX.as_bytes());
    let mut head = Vec::new();
    if path.is_file() && !is_named {
        let _ = fs::File::open(path).and_then(|file| file.take(256).read_to_end(&mut head));
    }
    path.is_dir()
        || (is_named && path.is_file())
        || (head.starts_with(b"file ") && contains(&head, b" seq "))
}

pub fn file_name(name: &[u8]) -> OsString {
    #[cfg(unix)]
    return std::os::unix::ffi::OsStringExt::from_vec(name.to_vec());
    #[cfg(not(unix))]
    String::from_utf8_lossy(name).into_owned().into()
}

/// The start of the name, and the entry, of a file that is named as a server names them.
fn by_name(name: &[u8]) -> Option<(&[u8], Entry)> {
    let [_, kind, seq, stem] = Vec::from_iter(name.rsplitn(4, |&byte| byte == b'.'))[..] else {
        return None;
    };
    let file_type = match kind {
        b"base" => FileType::Base,
        b"incr" => FileType::Increment,
        _ => return None,
    };

    let seq = str::from_utf8(seq).ok()?.parse().ok()?;
    (name.ends_with(b".aof") || name.ends_with(b".rdb"))
        .then(|| (stem, Entry { name: name.into(), seq, file_type }))
}

/// The entries that the files' own names suggest.
fn guess(names: &[Vec<u8>], stem: &[u8]) -> (Vec<Entry>, Guess) {
    let parts = names.iter().filter_map(|name| by_name(name)).filter(|(start, _)| *start == stem);
    let mut entries = Vec::from_iter(parts.map(|(_, entry)| entry));
    entries.sort_by_key(|entry| entry.seq);
    let (mut bases, mut increments): (Vec<_>, Vec<_>) =
        entries.into_iter().partition(|entry| entry.file_type == FileType::Base);

    // A server that upgrades keeps its old single file as the base, under the old name.
    if bases.is_empty() && names.iter().any(|name| name == stem) {
        bases.push(Entry { name: stem.into(), seq: 1, file_type: FileType::Base });
    }

    // Several bases mean that a rewrite left its history behind, of which only the newest is kept.
    let has_history = bases.len() > 1;
    increments.drain(..if has_history { increments.len().saturating_sub(1) } else { 0 });
    let has_holes = increments.windows(2).any(|pair| pair[0].seq + 1 != pair[1].seq);

    let is_unsure = has_history || has_holes || bases.is_empty() || increments.is_empty();
    (
        bases.pop().into_iter().chain(increments).collect(),
        if is_unsure { Guess::Unclear } else { Guess::Clear },
    )
}

/// The name of the one manifest that a folder has, or should have.
fn manifest_among(names: &[Vec<u8>]) -> Result<Vec<u8>> {
    let lasting = names.iter().filter(|name| !name.starts_with(b"temp-"));
    let mut found =
        Vec::from_iter(lasting.clone().filter(|name| name.ends_with(SUFFIX.as_bytes())).cloned());
    if found.is_empty() {
        found.extend(
            lasting.filter_map(|name| Some([by_name(name)?.0, SUFFIX.as_bytes()].concat())),
        );
        found.dedup();
    }

    match &found[..] {
        [only] => Ok(only.clone()),
        [] => Err(Error::invalid("this is a folder with no manifest and no files of an AOF")),
        [first, second, ..] => Err(Error::invalid(format!(
            "this folder has both {} and {}: name one",
            label(first, 100),
            label(second, 100)
        ))),
    }
}

/// `path` is a folder or a manifest. Gives the files that are there, in the order of loading.
pub fn open(path: &Path, open: OpenFile) -> Result<(Manifest, Vec<ListedFile>)> {
    let folder = if path.is_dir() { path.into() } else { path.with_file_name(".") };
    let listed = fs::read_dir(&folder)?.map(|file| Ok(file?.file_name().into_encoded_bytes()));
    let mut names = listed.collect::<io::Result<Vec<_>>>()?;
    names.sort();

    let manifest_name = match path.file_name().filter(|_| !path.is_dir()) {
        Some(name) => name.as_encoded_bytes().into(),
        None => manifest_among(&names)?,
    };
    let open = |name: &[u8]| match open(&PathBuf::from(&folder).join(file_name(name))) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    };

    let (mut entries, faults) = match open(&manifest_name)? {
        Some(file) if file.end > LARGEST_MANIFEST => {
            let fault =
                Fault::new(Code::Manifest, 0, "the manifest", "over 64 MiB", "a short text");
            (Vec::new(), vec![fault])
        }
        Some(file) => manifest::parse(&file.read_at(0, LARGEST_MANIFEST)?),
        None => (Vec::new(), vec![Fault::new(Code::Manifest, 0, "the manifest", "missing", "")]),
    };
    let manifest = PartName { index: 0, name: manifest_name.clone().into() };
    let mut faults = Vec::from_iter(faults.into_iter().map(|fault| fault.in_part(Some(&manifest))));

    let mut was_guessed = None;
    if !faults.is_empty() {
        let stem = manifest_name.strip_suffix(SUFFIX.as_bytes()).unwrap_or(&manifest_name);
        let (guessed, quality) = guess(&names, stem);
        // A file that a valid line names is wanted even if it is gone.
        entries.retain(|entry| {
            entry.file_type != FileType::History && names.binary_search(&entry.name).is_err()
        });
        entries.extend(guessed);
        entries.sort_by_key(|entry| entry.seq);
        was_guessed = Some(quality);
    }

    entries.retain(|entry| entry.file_type != FileType::History);
    entries.sort_by_key(|entry| entry.file_type != FileType::Base);
    let mut parts = Vec::new();

    for (index, entry) in (1..).zip(entries) {
        let name = PartName { index, name: entry.name.clone().into() };
        let Some(file) = open(&entry.name)? else {
            let missing = Fault::new(Code::MissingPart, 0, "the file", "missing", "");
            faults.push(missing.in_part(Some(&name)));
            continue;
        };

        let is_snapshot = is_rdb(&file.read_at(0, 9)?) || entry.name.ends_with(b".rdb");
        let kind = if is_snapshot { Kind::Rdb } else { Kind::Aof };
        parts.push(ListedFile { entry, name, file, kind });
    }
    Ok((Manifest { name: manifest_name, faults, guess: was_guessed }, parts))
}
