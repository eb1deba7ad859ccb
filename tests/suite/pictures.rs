//! The pictures of `dump --svg` and `edit --svg`.

use std::path::Path;

use serde_json::json;

use crate::harness::{ROOT, data, encode, file_of, files, run, run_words, shell};

/// The text of a picture, which must be XML with nothing in it but shapes and text.
fn text_of(svg: &[u8]) -> Vec<String> {
    let document = roxmltree::Document::parse(str::from_utf8(svg).unwrap()).unwrap();
    let elements = || document.descendants().filter(|node| node.is_element());
    for element in elements() {
        assert!(
            ["svg", "title", "style", "rect", "path", "text"].contains(&element.tag_name().name())
        );
    }

    let texts = elements().filter(|node| node.has_tag_name("text"));
    texts.map(|node| node.text().unwrap().into()).collect()
}

fn count(svg: &[u8], class: &str) -> usize {
    String::from_utf8_lossy(svg).matches(&format!("{class}\"")).count()
}

#[test]
fn a_ziplist_has_an_arrow_for_zltail_and_for_each_prevlen() {
    let svg = run("dump --svg", &run("encode ziplist 12345 hello -7", b"").ok()).ok();
    assert_eq!((count(&svg, "\"arrow"), count(&svg, "arrow forward")), (2, 1));
    assert!(text_of(&svg).windows(3).any(|texts| texts == ["data", "39 30", "12345"]));
}

#[test]
fn a_long_run_folds_and_damage_stays_in_sight() {
    let entries = Vec::from_iter(1000..6000);
    let mut blob = encode(&[json!({"kind": "ziplist", "entries": entries})]);
    let valid = run("dump --svg", &blob).ok();
    assert!(text_of(&valid).contains(&"4,994 more".into()));
    assert_eq!(count(&valid, " damaged"), 0);

    // Each entry has four bytes, and the first of them is its prevlen.
    blob[10 + 4 * 2500] = 9;
    let damaged = run("dump --svg --as ziplist", &blob).exits(1).stdout;
    assert_eq!(count(&damaged, "box link damaged"), 1);
    assert!(text_of(&damaged).contains(&"entry 2500".into()));
}

#[test]
fn an_edit_marks_its_cascade() {
    let [fits, long] = [250, 300].map(|size| "a".repeat(size));
    let blob = run_words(&["encode", "ziplist", &fits, &fits, "x", "y"], b"").ok();
    let svg = run_words(&["edit", "--svg", "push-head", &long], &blob).ok();

    // Three prevlens widen, and each is marked before and after.
    assert_eq!(count(&svg, "box link widened"), 6);
    assert_eq!(count(&svg, "box data added"), 1);
}

#[test]
fn any_key_gives_a_small_and_safe_picture() {
    let name = "<script>&\u{ffff}\u{1b}]]>";
    let file = file_of(&[json!({"key": name, "type": "list", "value": [name]})]);
    assert!(text_of(&run("dump --svg --key *", &file).ok())[0].contains("<script>&"));
    run("dump --svg", &file).exits(2).says("--key");
    run("dump --svg --key none", &file).exits(1);

    let corpus = data("corpus/redis-8.10-all-types.rdb");
    for pattern in
        ["list:l*", "list:c*", "hash:*", "zset:*", "set:*", "stream:*", "array:*", "*log"]
    {
        let svg = run_words(&["dump", "--svg", "--key", pattern], &corpus).ok();
        assert!(text_of(&svg).len() > 10 && svg.len() < 500_000, "{pattern}");
    }
    for path in files("damaged", ".rdb") {
        let drawn = run("dump --svg --key *", &data(&path));
        assert!(
            drawn.code < Some(2) && (drawn.stdout.is_empty() || !text_of(&drawn.stdout).is_empty())
        );
    }
}

/// A page shows the command that draws its picture, which is kept in `docs/`.
#[test]
#[cfg(unix)]
fn the_pictures_in_the_docs_are_current() {
    let of_tour = ["cascade.svg", "hash.svg", "skiplist.svg"].map(|name| ("docs/tour.md", name));
    for (page, name) in [("README.md", "ziplist.svg")].into_iter().chain(of_tour) {
        let read = |path: &str| std::fs::read_to_string(Path::new(ROOT).join(path)).unwrap();
        let text = read(page);
        let commands = text.lines().filter_map(|line| line.strip_prefix("$ "));

        let script =
            format!("(\n{}\n) > /dev/null; cat {name}", Vec::from_iter(commands).join("\n"));
        let drawn = shell(&script);
        assert!(
            drawn.text() == read(&format!("docs/{name}")),
            "run the commands of {page} for {name}"
        );
    }
}

#[test]
fn an_sds_string_has_its_size_and_its_whole_caption() {
    let text = text_of(&run("dump --svg --as sds", b"\x10hi\0").ok());
    assert_eq!(text[0], "sds · 4 bytes");
    assert!(text.contains(&"sds5, with the length 2 in its top five bits".into()));
}

/// The scores and the positions are those that Redis's manual gives for `GEOADD` and `GEOPOS`.
#[test]
fn a_sorted_set_of_geohashes_shows_its_positions() {
    let places = [("Palermo", 3_479_099_956_230_698u64), ("Catania", 3_479_447_370_796_909)];
    for rdb_type in [5, 17] {
        let file = |last: &[(&str, u64)]| {
            let pairs = Vec::from_iter(places.iter().chain(last));
            let value = json!({"key": "z", "type": "zset", "value": pairs});
            let entries = Vec::from_iter(
                pairs.iter().map(|(member, score)| json!({"member": member, "score": score})),
            );
            let plain = json!({"key": "z", "type": "zset", "rdb_type": 5, "entries": entries});
            file_of(&[if rdb_type == 5 { plain } else { value }])
        };
        run("dump --key z", &file(&[])).says("13.361389338970184 38.1155563954963 \"Palermo\"");
        for other in [1_700_000_000_000, 1 << 52] {
            assert!(
                !run("dump --key z --limit 1", &file(&[("z", other)])).text().contains("GEOPOS")
            );
        }
    }
}
