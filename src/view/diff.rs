//! A difference between two inputs, as text or as JSON.

use std::collections::HashSet;
use std::io;

use serde::Serialize;

use super::date::expiry;
use super::names::type_name;
use super::screen::{Screen, Tone, clip};
use crate::base::json::exact::{Bytes, Integer};
use crate::base::text::{key_in, label, preview, shell_word};
use crate::module::Definition;
use crate::tools::diff::definitions::DefinitionChange;
use crate::tools::diff::detail::{Change, ElementChange, Held, Side};
use crate::tools::diff::{Difference, Role};

/// The elements that are shown for one key. The JSON has them all.
const SHOWN: usize = 20;

/// Which of the type, the value and the expiry differ.
fn aspects(difference: &Difference) -> Vec<&'static str> {
    let Some([before, after]) = &difference.sides else { return Vec::new() };
    let is_retyped = before.holds != after.holds;
    let differing = [
        ("type", is_retyped),
        ("value", is_retyped || before.digest != after.digest),
        ("expiry", before.expires_at_ms != after.expires_at_ms),
    ];
    differing.into_iter().filter_map(|(name, differs)| differs.then_some(name)).collect()
}

#[derive(Serialize)]
struct DifferenceJson<'a> {
    db: Integer,
    key: Option<Bytes<'a>>,
    change: &'static str,
    r#type: &'static str,
    /// Only a key that changed has these.
    #[serde(flatten)]
    details: Option<DetailsJson>,
}

#[derive(Serialize)]
struct DetailsJson {
    what: Vec<&'static str>,
    before: SideJson,
    after: SideJson,
    elements: Option<Vec<ElementJson>>,
}

#[derive(Serialize)]
struct SideJson {
    r#type: &'static str,
    expires_at_ms: Option<Integer>,
}

#[derive(Serialize)]
struct ElementJson {
    change: &'static str,
    part: &'static str,
    name: Option<Bytes<'static>>,
    before: Held,
    after: Held,
}

pub fn json<'a>(difference: &'a Difference, has_name: bool) -> impl Serialize + use<'a> {
    let Difference { change, key, sides } = difference;
    let side = |side: &Side| SideJson {
        r#type: side.holds.name(),
        expires_at_ms: side.expires_at_ms.map(Integer::of),
    };
    let element = |ElementChange { change, role, name, before, after }| ElementJson {
        change: change.name(),
        part: role.name(),
        name: name.map(Bytes::from),
        before,
        after,
    };

    let details = sides.as_ref().map(|[before, after]| DetailsJson {
        what: aspects(difference),
        before: side(before),
        after: side(after),
        elements: before
            .changes_to(after)
            .map(|changes| changes.into_iter().map(element).collect()),
    });
    DifferenceJson {
        db: Integer::of(key.db()),
        key: has_name.then(|| Bytes::of(key.name())),
        change: change.name(),
        r#type: key.data_type().name(),
        details,
    }
}

fn look(change: Change) -> (Tone, &'static str) {
    [(Tone::Good, "+"), (Tone::Bad, "-"), (Tone::Warning, "~")][change as usize]
}

fn content(held: &Held) -> String {
    match held.as_bytes() {
        Some(bytes) => preview(bytes, 60),
        None => clip(&label(&serde_json::to_vec(held).unwrap_or_default(), 200), 60),
    }
}

pub fn show(screen: &mut Screen, difference: &Difference, has_name: bool) -> io::Result<()> {
    let Difference { change, key, sides } = difference;
    let (tone, sign) = look(difference.change);
    let subject = if has_name { key_in(key.db(), key.name()) } else { "the value".into() };

    screen.paragraph(
        tone,
        0,
        &format!("{sign} {subject}, {}, {}", type_name(key), change.name()),
    )?;

    let Some([before, after]) = sides else { return Ok(()) };
    if before.expires_at_ms != after.expires_at_ms {
        let time = |at_ms: Option<i64>| {
            at_ms.map_or("none".into(), |at_ms| format!("{} ({at_ms})", expiry(at_ms)))
        };
        screen.paragraph(
            Tone::Plain,
            4,
            &format!("expiry: {} → {}", time(before.expires_at_ms), time(after.expires_at_ms)),
        )?;
    }

    if before.holds != after.holds {
        return screen.paragraph(
            Tone::Plain,
            4,
            &format!("type: {} → {}", before.holds.name(), after.holds.name()),
        );
    }

    let changes = match before.changes_to(after) {
        _ if before.digest == after.digest => return Ok(()),
        Some(changes) => changes,
        None => {
            return screen.paragraph(
                Tone::Plain,
                4,
                "the value differs, and is too large to show how",
            );
        }
    };

    for ElementChange { change, role, name, before, after } in changes.iter().take(SHOWN) {
        let (tone, sign) = look(*change);
        let contents = [before, after].into_iter().filter(|held| **held != Held::Nothing);
        let name = name.as_ref().map_or(String::new(), |name| format!(" {}", label(name, 60)));
        // A property is JSON text already.
        let show = |held: &Held| match held.as_bytes() {
            Some(text) if matches!(role, Role::Property | Role::State) => label(text, 60),
            _ => content(held),
        };
        let contents = contents.map(show).collect::<Vec<_>>().join(" → ");
        let colon = if contents.is_empty() { "" } else { ": " };
        screen.paragraph(tone, 4, &format!("{sign} {}{name}{colon}{contents}", role.name()))?;
    }

    match changes.len().saturating_sub(SHOWN) {
        0 => Ok(()),
        more => screen.paragraph(Tone::Dim, 4, &format!("… and {more} more; --json has them all")),
    }
}

/// It has the fields of a key's line, so that one filter reads both.
#[derive(Serialize)]
struct DefinitionJson<'a> {
    db: u8,
    key: (),
    change: &'static str,
    r#type: Option<String>,
    name: Option<Bytes<'a>>,
    commands_before: Option<Vec<Vec<Bytes<'a>>>>,
    commands_after: Option<Vec<Vec<Bytes<'a>>>>,
}

pub fn definition_json(difference: &DefinitionChange) -> impl Serialize {
    fn commands(definition: &Definition) -> Vec<Vec<Bytes<'_>>> {
        let commands = definition.commands.iter();
        commands.map(|words| words.iter().map(|word| Bytes::of(word)).collect()).collect()
    }

    DefinitionJson {
        db: 0,
        key: (),
        change: difference.change.name(),
        r#type: difference.definition().map(|definition| definition.kind.noun().replace(' ', "_")),
        name: difference.definition().map(|definition| Bytes::of(&definition.name)),
        commands_before: difference.before.as_ref().map(commands),
        commands_after: difference.after.as_ref().map(commands),
    }
}

/// Shows the commands that only one side needs.
pub fn show_definition(screen: &mut Screen, difference: &DefinitionChange) -> io::Result<()> {
    let DefinitionChange { change, before, after } = difference;
    let (tone, sign) = look(*change);
    let title = difference.definition().map(Definition::title).unwrap_or_default();
    screen.paragraph(tone, 0, &format!("{sign} {title}, {}", change.name()))?;

    let [old, new] =
        [before, after].map(|side| side.as_ref().map_or(&[][..], |side| &side.commands));
    for (change, own, other) in [(Change::Removed, old, new), (Change::Added, new, old)] {
        let (tone, sign) = look(change);
        let other: HashSet<_> = other.iter().collect();
        for words in own.iter().filter(|words| !other.contains(words)).take(SHOWN) {
            let words = Vec::from_iter(words.iter().map(|word| shell_word(word)));
            screen.paragraph(tone, 4, &format!("{sign} {}", clip(&words.join(" "), 1000)))?;
        }
    }
    Ok(())
}
