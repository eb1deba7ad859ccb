//! Peels an input a layer at a time until its kind is known.

use std::io::{Cursor, Read};

use super::data::Data;
use super::key_list::{self, KeyForm, Paste};
use super::kind::Kind;
use super::known::{Input, Provenance};
use super::seekable::{SMALL, Seekable};
use super::unwrap::{self, Wrapping, is_rdb};
use super::{debug_output, detect, literals, lossy, numbers, pasted, quoted};
use crate::base::compression::BadCompression;
use crate::base::error::{Error, Result};
use crate::base::fault::hinted;
use crate::base::limits::{Limits, too_large};
use crate::blob::lzf;
use crate::rdb::context::payload_version;
use crate::rdb::dialect::Dialect;
use crate::rdb::read::parsers;

/// Layers of compression and text beyond this are an input that unpacks to itself.
const MOST_LAYERS: usize = 6;

/// An error comes with a hint for the user of the program, if there is one.
fn open(
    mut data: Data,
    forced: Option<Kind>,
    fallback: Option<Kind>,
    limits: Limits,
) -> Result<Input, (Error, Option<&'static str>)> {
    let mut unwrapper =
        Unwrapper { forced, fallback, limits, provenance: Provenance::default(), hint: None };
    for _ in 0..MOST_LAYERS {
        match unwrapper.step(data).map_err(|error| (error, unwrapper.hint))? {
            Step::Found(kind, data) => {
                return Ok(Input { kind, data, provenance: unwrapper.provenance, limits });
            }
            Step::Inside(form, inside) => {
                unwrapper.provenance.forms.push(form);
                data = inside;
            }
        }
    }
    let why = format!("the input is wrapped more than {} times", MOST_LAYERS - 1);
    Err((Error::unreadable(why), None))
}

fn with_hint((error, hint): (Error, Option<&str>)) -> Error {
    match error {
        Error::Unreadable(why) => Error::unreadable(hinted(why, hint)),
        other => other,
    }
}

/// Whether these first bytes are those of a text file. A legacy code page may follow in a comment
/// or title.
fn is_text(head: &[u8]) -> bool {
    let control = |byte: &u8| *byte < 0x20 && !matches!(byte, b'\t' | b'\n' | b'\r' | 0x1a);
    let high = head.iter().filter(|byte| !byte.is_ascii()).count();

    // With --json, redis-cli escapes only the control bytes.
    let is_quoted = head.starts_with(b"\"");

    unwrap::utf16(head).is_some()
        || (debug_output::is_in(head)
            && !head[..head.len().min(12)].contains(&0)
            && head[0] >= b'\t')
        || (!head.iter().any(control)
            && (high * 8 < head.len() || is_quoted || std::str::from_utf8(head).is_ok()))
}

/// The name of a form of text, and the bytes that it gives.
type Reading = (&'static str, Vec<u8>);

/// The search for what an input is.
struct Unwrapper {
    forced: Option<Kind>,
    /// What bytes that resemble nothing are taken for.
    fallback: Option<Kind>,
    limits: Limits,
    provenance: Provenance,
    /// Names a flag that would get past the error that was just returned.
    hint: Option<&'static str>,
}

enum Step<'a> {
    Found(Kind, Data<'a>),
    /// A layer was undone.
    Inside(&'static str, Data<'a>),
}

impl Unwrapper {
    fn step<'a>(&mut self, data: Data<'a>) -> Result<Step<'a>> {
        let (data, head) = data.head()?;
        if head.is_empty() && self.forced == Some(Kind::Aof) {
            return Ok(Step::Found(Kind::Aof, data));
        }
        if head.is_empty() {
            return Err(Error::unreadable(lossy::empty()));
        }
        if let Some(wrapping) = Wrapping::of(&head)? {
            return Ok(Step::Inside(
                wrapping.name(),
                Data::Stream(wrapping.undo(data.into_source())?),
            ));
        }
        if is_rdb(&head) && self.forced.is_none_or(|kind| matches!(kind, Kind::Rdb | Kind::Aof)) {
            return self.file(data, &head);
        }
        if self.forced.map_or(detect::is_aof(&head), |kind| kind == Kind::Aof) {
            return Ok(Step::Found(Kind::Aof, data));
        }
        if let Some(cause) =
            lossy::of_manifest(&head).filter(|_| !self.forced.is_some_and(Kind::is_blob))
        {
            return Err(Error::unreadable(cause));
        }
        if is_text(&head) {
            return self.text(data, &head);
        }

        // What remains is binary. It is loaded to be told apart, unless it is too large for that.
        let seekable = self.keep(data)?;
        let end = seekable.read_at(seekable.end.saturating_sub(4096), 4096)?;
        if self.forced.is_none()
            && detect::ends_like_aof(&end)
            && !unwrap::contains(&head, b"redis-bits")
        {
            return Ok(Step::Found(Kind::Aof, Data::Seekable(seekable)));
        }
        if seekable.end > SMALL
            && let Some(kind) = self.large(&seekable, &head)?
        {
            return Ok(Step::Found(kind, Data::Seekable(seekable)));
        }
        if seekable.end > self.limits.string {
            return Err(too_large(0, "the blob", seekable.end, self.limits.string).into());
        }
        self.bytes(seekable.read_at(0, seekable.end)?)
    }

    /// A small compressed file can unpack to more than any disk holds. So a large one is kept only
    /// if its start is that of some kind.
    fn keep(&mut self, data: Data) -> Result<Seekable> {
        let is_unpacked = !self.provenance.forms.is_empty() && self.forced.is_none();
        let mut source = match data {
            Data::Stream(source) if is_unpacked => source,
            other => return other.into_whole(),
        };

        let mut start = Vec::new();
        let read = source.by_ref().take(SMALL).read_to_end(&mut start);
        read.map_err(|error| BadCompression::sort(error, start.len() as u64))?;
        if start.len() as u64 == SMALL && !detect::starts_large_input(&start, self.limits) {
            return Err(self.unknown_kind());
        }
        Data::Stream(Box::new(Cursor::new(start).chain(source))).into_whole()
    }

    fn unknown_kind(&mut self) -> Error {
        let inside =
            self.provenance.forms.last().map_or(String::new(), |form| format!(", read as {form},"));
        self.hint = Some("if it is a damaged one, name its kind with --as");
        Error::unreadable(format!(
            "the input{inside} is no RDB file, payload or blob that zinspect knows"
        ))
    }

    fn file<'a>(&mut self, data: Data<'a>, head: &[u8]) -> Result<Step<'a>> {
        if let Some(cause) = lossy::of_file(head) {
            return Err(Error::unreadable(cause));
        }
        if let Some((dialect, version)) = parsers::magic(head) {
            self.note_version(dialect, version);
        }
        Ok(Step::Found(Kind::Rdb, data))
    }

    fn note_version(&mut self, dialect: Dialect, version: u16) {
        self.provenance.newer_version = newer_version(dialect, version);
    }

    /// Tells a large file or payload by its two ends. `None` if it must be loaded to tell.
    fn large(&self, seekable: &Seekable, head: &[u8]) -> Result<Option<Kind>> {
        let tail = seekable.read_at(seekable.end - 12, 12)?;
        let has_size_header = head
            .first_chunk()
            .is_some_and(|size| u64::from(u32::from_le_bytes(*size)) == seekable.end);
        let payload_ends = |newline: usize| {
            detect::starts_like_payload(head) && detect::has_trailer(&tail[..12 - newline])
        };

        Ok(match self.forced {
            Some(kind) => (!kind.is_blob()).then_some(kind),
            None if payload_ends(0) && !has_size_header => Some(Kind::Payload),
            None if has_size_header
                || payload_ends(1)
                || payload_ends(2)
                || seekable.end <= 3 * SMALL =>
            {
                None
            }
            None => Some(Kind::Rdb),
        })
    }

    fn fits(&self, bytes: &[u8]) -> Vec<Kind> {
        match self.forced {
            Some(kind) => Vec::from_iter(detect::fits(kind, bytes, self.limits).then_some(kind)),
            None => detect::all_that_fit(bytes, self.limits),
        }
    }

    fn fits_strictly(&self, bytes: &[u8]) -> bool {
        self.fits(bytes)
            .first()
            .is_some_and(|&kind| self.forced.is_some() || detect::is_strict(kind))
    }

    fn bytes<'a>(&mut self, bytes: Vec<u8>) -> Result<Step<'a>> {
        let fitting = self.fits(&bytes);
        if !fitting.first().is_some_and(|&kind| self.forced.is_some() || detect::is_strict(kind))
            && let Some((form, restored)) = detect::undone_by_shell(&bytes)
                .into_iter()
                .find(|(_, bytes)| self.fits_strictly(bytes))
        {
            return Ok(Step::Inside(form, Data::memory(restored)));
        }

        if self.forced.is_none()
            && !self.fits_strictly(&bytes)
            && let Some(payloads) = key_list::split_payloads(&bytes, self.limits)
        {
            return self.payloads(payloads);
        }

        let kind = match fitting[..] {
            // Many damaged blobs happen to parse as LZF literals, so LZF is chosen only if the
            // bytes resemble nothing else.
            [Kind::Lzf] if self.forced.is_none() && lzf::split_prefix(&bytes).0 == 0 => {
                detect::resembles_strongly(&bytes, self.limits).unwrap_or(Kind::Lzf)
            }
            [only] => only,
            [first, second, ..] => {
                let first_name = first.name();
                let second = second.name();
                self.provenance.notes.push(format!(
                    "the input fits both {first_name} and \
                    {second}; reading it as {first_name}. Choose with --as"
                ));
                first
            }
            [] => self.damaged(&bytes)?,
        };

        if let Some(version) =
            payload_version(&bytes).filter(|_| kind == Kind::Payload && detect::has_trailer(&bytes))
        {
            self.note_version(Dialect::of_version(version), version);
        }
        Ok(Step::Found(kind, Data::memory(bytes)))
    }

    fn damaged(&mut self, bytes: &[u8]) -> Result<Kind> {
        if let Some(cause) =
            lossy::of_bytes(bytes).filter(|_| !self.forced.is_some_and(Kind::is_blob))
        {
            return Err(Error::unreadable(cause));
        }

        let Some(kind) =
            self.forced.or_else(|| detect::resembles(bytes, self.limits)).or(self.fallback)
        else {
            return Err(self.unknown_kind());
        };

        if kind == Kind::Payload && !detect::has_trailer(bytes) {
            let hint =
                "the payload does not end in a version and a checksum, so it is probably truncated";
            self.provenance.notes.push(format!("{hint}. {}", lossy::CAPTURE));
        }
        Ok(kind)
    }

    fn text<'a>(&mut self, data: Data<'a>, head: &[u8]) -> Result<Step<'a>> {
        let limit = self.limits.paste;
        let mut too_long = || {
            self.hint = Some("--max-paste raises the limit");
            Error::unreadable(format!("the text is over {limit} bytes long"))
        };
        if matches!(&data, Data::Seekable(seekable) if seekable.end > limit) {
            return Err(too_long());
        }
        let mut raw = Vec::new();
        let mut decoded = Vec::new();
        let read = data.into_source().take(limit.saturating_add(1)).read_to_end(&mut raw);
        if read.map_err(|error| BadCompression::sort(error, raw.len() as u64))? as u64 > limit {
            return Err(too_long());
        }
        unwrap::as_utf8(Box::new(&raw[..]), head).read_to_end(&mut decoded)?;
        let text = String::from_utf8_lossy(&decoded).replace(['\u{a0}', '\u{1a}'], " ");

        // A short SDS or LZF blob can be all printable.
        if self.fits_strictly(&raw) {
            return self.bytes(raw);
        }

        let (mut readings, name, failure) = match pasted::read(&text, limit) {
            Ok(Paste::Keys(form, keys)) => return self.keys(form, keys),
            Ok(Paste::Readings { readings, name }) => (readings, name, None),
            Err(error) => (Vec::new(), None, Some(error)),
        };
        let is_payload = |bytes: &[u8]| detect::fits(Kind::Payload, bytes, self.limits);
        let is_reply =
            |(form, bytes): &&Reading| quoted::REPLY_FORMS.contains(form) && is_payload(bytes);
        if readings.iter().filter(is_reply).count() > 1 {
            let payloads = readings.into_iter().map(|(_, bytes)| bytes);
            return self.payloads(payloads.filter(|bytes| detect::has_trailer(bytes)).collect());
        }
        self.provenance.name = name;

        // The known forms come first. The tolerant readers read nearly anything, so what they give
        // is taken only if its structure or checksum speaks for it.
        let loose = || literals::readings(&decoded, limit).chain(numbers::readings(&text, limit));
        let is_proven =
            |bytes: &[u8]| self.fits_strictly(bytes) || matches!(Wrapping::of(bytes), Ok(Some(_)));
        let known = |readings: &mut Vec<Reading>, is_good: &dyn Fn(&[u8]) -> bool| {
            let index = readings.iter().position(|(_, bytes)| is_good(bytes))?;
            Some(readings.swap_remove(index))
        };

        let best = known(&mut readings, &is_proven)
            .or_else(|| loose().find(|(_, bytes)| is_proven(bytes)))
            .or_else(|| known(&mut readings, &|bytes| !self.fits(bytes).is_empty()));
        if best.is_none() && failure.is_none() && lossy::is_document(&text) {
            self.hint = Some("to turn it into bytes, run: zinspect encode --json");
            return Err(Error::unreadable("this is a JSON document"));
        }
        if best.is_none()
            && let Some(error) = failure.or(lossy::of_text(&text).map(Error::unreadable))
        {
            return Err(error);
        }

        // If undoing a form gives only more plain text, the input was never in that form.
        let is_data = |bytes: &[u8]| {
            let is_words =
                is_text(bytes) && pasted::bare(&String::from_utf8_lossy(bytes)).is_empty();
            !(bytes.is_empty() || is_words)
        };
        let is_likely = |bytes: &[u8]| {
            is_data(bytes) && detect::resembles_strongly(bytes, self.limits).is_some()
        };
        let damaged = || readings.into_iter().next().filter(|(_, bytes)| is_data(bytes));

        match best.or_else(damaged).or_else(|| loose().find(|(_, bytes)| is_likely(bytes))) {
            Some((form, bytes)) => Ok(Step::Inside(form, Data::memory(bytes))),
            None if self.forced.is_some() || !self.fits(&raw).is_empty() => self.bytes(raw),
            None => Err(Error::unreadable(lossy::unknown_text())),
        }
    }

    /// Several replies to `DUMP`, which do not say what their keys were.
    fn payloads<'a>(&mut self, payloads: Vec<Vec<u8>>) -> Result<Step<'a>> {
        let note = "the input has several payloads, whose keys are called payload:1 and so on";
        self.provenance.notes.push(note.into());
        self.keys(KeyForm::Replies, key_list::numbered(payloads))
    }

    fn keys<'a>(&mut self, form: KeyForm, mut keys: Vec<key_list::Dumped>) -> Result<Step<'a>> {
        // One command is a paste of one payload. A CSV of one row is still an export of keys.
        if keys.len() == 1 && form != KeyForm::Csv {
            let only = keys.remove(0);
            self.provenance.name = Some(only.name);
            return Ok(Step::Inside(form.name(), Data::memory(only.payload)));
        }
        let (file, note) = key_list::to_file(&keys, self.limits)?;
        self.provenance.notes.extend(note);
        Ok(Step::Inside(form.name(), Data::memory(file)))
    }
}

impl<'a> Input<'a> {
    /// Finds what `data` is, or takes it for `forced`.
    pub fn open(data: Data<'a>, forced: Option<Kind>, limits: Limits) -> Result<Self> {
        open(data, forced, None, limits).map_err(with_hint)
    }

    /// As `detect_in`, for a stream.
    pub fn detect(source: impl Read + Send + 'a) -> Result<Self> {
        Self::detect_in(Data::Stream(Box::new(source)))
    }

    /// As `open`, for the library: under the default limits, and with no flag named in an error.
    pub fn detect_in(data: Data<'a>) -> Result<Self> {
        open(data, None, None, Limits::default()).map_err(|(error, _)| error)
    }

    /// As `open`, but bytes that resemble nothing are taken for a file with both ends gone.
    pub fn open_damaged(data: Data<'a>, forced: Option<Kind>, limits: Limits) -> Result<Self> {
        open(data, forced, Some(Kind::Rdb), limits).map_err(with_hint)
    }
}

/// A warning if the version is newer than any in the tables.
pub fn newer_version(dialect: Dialect, version: u16) -> Option<String> {
    let newest = dialect.newest_version();
    (version > newest).then(|| {
        format!(
            "version {version} is newer than {newest}, the newest that \
        zinspect knows; reading as far as its types are known"
        )
    })
}
