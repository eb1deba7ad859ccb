//! The picture of `explain --svg`.

use roxmltree::{Document, Node};
use serde_json::{Value, json};
use unicode_width::UnicodeWidthStr;

use crate::harness::*;

/// One release of each design.
const SERVERS: [&str; 14] = [
    "redis-3.0",
    "redis-6.0",
    "redis-6.2",
    "redis-7.0",
    "redis-7.2",
    "redis-7.4",
    "redis-8.0",
    "redis-8.2",
    "redis-8.6",
    "redis-8.10",
    "valkey-8.0",
    "valkey-8.1",
    "valkey-9.0",
    "valkey-9.1",
];

fn picture(file: &[u8], key: &str, flags: &str) -> String {
    let words =
        [vec!["explain", "--svg"], flags.split_whitespace().collect(), vec!["--", "-", key]]
            .concat();
    String::from_utf8(run_words(&words, file).ok()).unwrap()
}

fn has_class(node: Node, class: &str) -> bool {
    node.attribute("class").is_some_and(|all| all.split(' ').any(|one| one == class))
}

fn texts(parent: Node, class: &str) -> Vec<String> {
    let of_class =
        parent.descendants().filter(|&node| node.has_tag_name("text") && has_class(node, class));
    of_class.map(|node| node.text().unwrap().into()).collect()
}

fn number(text: &str) -> u64 {
    text.replace(',', "").parse().unwrap_or_else(|_| panic!("{text:?} is no number"))
}

/// Each block's heading and sizes, up to the panel with this title.
fn blocks(svg: &str, until: &[&str]) -> Vec<(String, String)> {
    let document = Document::parse(svg).unwrap();
    let is_end = |node: &Node| {
        has_class(*node, "title")
            && until.iter().any(|title| node.text().unwrap().starts_with(title))
    };
    let groups = document
        .root_element()
        .children()
        .take_while(|node| !is_end(node))
        .filter(|node| node.has_tag_name("g"));
    groups.map(|group| (texts(group, "heading").concat(), texts(group, "size").concat())).collect()
}

/// The bytes of each line of the table, without the lines below it.
fn table_lines(part: &Value) -> Vec<(String, u64)> {
    let own = part["name"].as_str().map(|name| (name.into(), part["bytes"].as_u64().unwrap()));
    own.into_iter().chain(part["parts"].as_array().unwrap().iter().flat_map(table_lines)).collect()
}

fn small_keys() -> Vec<Value> {
    let long = "v".repeat(140);
    let mut keys = vec![
        json!({"type": "string", "value": "7"}),
        json!({"type": "string", "value": "70000"}),
        json!({"type": "hash", "value": {"a": "1", "name": "ada"}}),
        json!({"type": "hash", "value": {"a": "1", "b": long, "f".repeat(40): "c"}}),
        json!({"type": "set", "value": ["1", "70000"]}),
        json!({"type": "set", "value": ["a", "1"]}),
        json!({"type": "set", "value": ["a", "70000", long]}),
        json!({"type": "zset", "value": [["b", 0.1], ["a", 2]]}),
        json!({"type": "zset", "value": [["b", 0.1], ["7", 2], [long, 3]]}),
        json!({"type": "list", "value": ["a", "2"]}),
        json!({"type": "list", "value": ["a", "v".repeat(9000), long]}),
    ];
    for length in [0, 31, 39, 40, 44, 45, 100, 300] {
        for at_ms in [None, Some(4_000_000_000_000u64)] {
            keys.push(
                json!({"type": "string", "expires_at_ms": at_ms, "value": "v".repeat(length)}),
            );
        }
    }
    for (index, key) in keys.iter_mut().enumerate() {
        key["key"] = format!("{}{index}", "k".repeat([1, 1, 140][index % 3])).into();
    }
    keys
}

#[test]
fn the_boxes_of_a_small_key_add_up_to_the_table() {
    // The table gives these as a mean, and the picture one outcome.
    const RANDOM: [&str; 4] = ["dictEntryNoValue", "zskiplistNode", "old buckets", "child buckets"];
    let is_random = |name: &str| {
        RANDOM.iter().any(|random| name.starts_with(random)) && !name.ends_with("header")
    };

    let keys = small_keys();
    let file = file_of(&keys);
    for (server, key) in SERVERS.iter().flat_map(|server| keys.iter().map(move |key| (server, key)))
    {
        let (name, flags) = (key["key"].as_str().unwrap(), format!("--for {server}"));
        let table = table_lines(&run(&format!("explain - {name} --json {flags}"), &file).json());
        let want: u64 =
            table.iter().filter(|(name, _)| !is_random(name)).map(|(_, bytes)| bytes).sum();

        let svg = picture(&file, name, &flags);
        let drawn = blocks(&svg, &["Its next rehash", "The sum"]);
        let allocated = drawn
            .iter()
            .filter(|(name, _)| !is_random(name))
            .filter_map(|(_, sizes)| sizes.split_once(" → "));
        assert_eq!(allocated.map(|(_, bytes)| number(bytes)).sum::<u64>(), want, "{server} {key}");

        // The strip of a compact value has the bytes that its box says.
        let is_blob = |name: &str| ["listpack", "ziplist", "intset"].contains(&name);
        if let Some((name, sizes)) =
            drawn.last().filter(|(name, _)| is_blob(name) && !svg.contains("quicklistNode"))
        {
            let size = sizes.split(" → ").next().unwrap();
            assert!(svg.contains(&format!(">{name} · {size}<")), "{server} {key}");
        }
    }
}

/// Left, top, right and bottom.
type Area = [f64; 4];

fn touches(first: Area, second: Area) -> bool {
    first[0] < second[2] && second[0] < first[2] && first[1] < second[3] && second[1] < first[3]
}

/// The letters of the fonts in the style are 0.6 times as wide as the font is large.
fn text_area(node: Node) -> Area {
    let [x, y] = ["x", "y"].map(|name| node.attribute(name).unwrap().parse::<f64>().unwrap());
    let size = [("small", 11.0), ("title", 13.0)]
        .into_iter()
        .find(|(class, _)| has_class(node, class))
        .map_or(12.0, |(_, size)| size);
    let width = node.text().unwrap().width() as f64 * 0.602 * size;
    let share = [("end", 1.0), ("middle", 0.5)]
        .into_iter()
        .find(|(class, _)| has_class(node, class))
        .map_or(0.0, |(_, share)| share);
    [x - share * width, y - 0.76 * size, x + (1.0 - share) * width, y + 0.2 * size]
}

/// The straight pieces of an arrow, and the sides of a box.
fn strokes(node: Node) -> Vec<Area> {
    let attribute = |name| node.attribute(name).map_or(0.0, |text: &str| text.parse().unwrap());
    let path = match node.tag_name().name() {
        "rect" => {
            let [x, y, width, height] = ["x", "y", "width", "height"].map(attribute);
            format!("M{x} {y}H{}V{}H{x}V{y}", x + width, y + height)
        }
        // The curved arrows of a blob lie under its boxes.
        "path" if has_class(node, "arrow") && !node.attribute("d").unwrap().contains('C') => {
            node.attribute("d").unwrap().into()
        }
        _ => return Vec::new(),
    };

    let mut numbers =
        path.split(['M', 'H', 'V', ' ']).skip(1).map(|text| text.parse::<f64>().unwrap());
    let mut at = [numbers.next().unwrap(), numbers.next().unwrap()];
    let step = |(axis, to): (&str, f64)| {
        let from = at;
        at[usize::from(axis == "V")] = to;
        [
            from[0].min(at[0]) - 0.5,
            from[1].min(at[1]) - 0.5,
            from[0].max(at[0]) + 0.5,
            from[1].max(at[1]) + 0.5,
        ]
    };
    path.matches(['H', 'V']).zip(numbers).map(step).collect()
}

#[track_caller]
fn assert_is_clear(svg: &str, what: &str) {
    let document = Document::parse(svg).unwrap();
    let elements = || document.descendants().filter(Node::is_element);
    let known = ["svg", "title", "style", "g", "rect", "circle", "path", "text"];
    assert!(elements().all(|node| known.contains(&node.tag_name().name())), "{what}");
    assert!(svg.len() < 200_000, "{what}: {} bytes", svg.len());

    let mut taken = Vec::from_iter(elements().flat_map(strokes));
    for text in elements().filter(|node| node.has_tag_name("text")) {
        let area = text_area(text);
        assert!(!taken.iter().any(|&other| touches(area, other)), "{what}: {:?}", text.text());
        taken.push(area);
    }
}

#[test]
fn no_text_is_cut_or_crossed() {
    let corpus = data("corpus/redis-8.10-all-types.rdb");
    let servers = ["redis-3.0", "redis-7.0", "redis-8.0", "redis-8.10", "valkey-9.0"];
    for key in export(&corpus).iter().filter(|key| key["db"] == 0) {
        let Some(name) = key["key"].as_str().filter(|name| !name.contains('\0')) else { continue };
        for server in servers {
            let flags = format!("--db 0 --for {server} --set list-compress-depth=1");
            assert_is_clear(&picture(&corpus, name, &flags), &format!("{name} {server}"));
        }
    }
}

#[test]
fn names_stay_text() {
    let name = "<script>&\u{ffff}\u{1b}]]>";
    let file = file_of(&[json!({"key": name, "type": "hash", "value": {name: name.repeat(9)}})]);
    let svg = picture(&file, "*", "");
    assert_is_clear(&svg, "a hash");
    assert!(
        texts(Document::parse(&svg).unwrap().root(), "value")
            .iter()
            .any(|text| text.contains("<script>&"))
    );
    run("explain - * --svg --json", &file).exits(2);
}

#[test]
fn the_spans_of_a_search_add_up_to_the_rank_in_any_order_of_the_file() {
    for (length, step) in [(1, 1), (3, 1), (12, 11), (200, 1), (200, 199), (200, 37), (5000, 37)] {
        // Each two members have one score, so their names decide. The member says its own ZRANK.
        let member = |index: u64| {
            json!([format!("m{:05}", index * step % length), index * step % length / 2])
        };
        let entries = Vec::from_iter(
            (0..length).map(member).map(|pair| json!({"member": pair[0], "score": pair[1]})),
        );
        let file =
            file_of(&[json!({"key": "z", "type": "zset", "rdb_type": 5, "entries": entries})]);
        let svg = picture(&file, "z", "--set zset-max-listpack-entries=0");
        assert_is_clear(&svg, "a skiplist");

        // For each node that is drawn: its rank, and the spans of its levels.
        let document = Document::parse(&svg).unwrap();
        let mut nodes = Vec::new();
        let mut reached = 0;
        for group in document.descendants().filter(|node| node.has_tag_name("g")) {
            let heading = texts(group, "heading").concat();
            let Some(label) =
                heading.strip_prefix("zskiplistNode ").filter(|label| !label.starts_with("in"))
            else {
                continue;
            };
            let rank = if label == "header" { 0 } else { number(label) };
            let values = texts(group, "value");
            assert!(
                rank == 0 || values[0] == format!("\"m{:05}\"", rank - 1),
                "{values:?} at {rank}"
            );

            for span in texts(group, "path") {
                assert_eq!(rank, reached);
                reached += number(&span);
            }
            let spans =
                values[2..].iter().filter(|value| *value != "NULL").map(|span| number(span));
            nodes.push((rank, Vec::from_iter(spans)));
        }

        let notes = texts(document.root(), "note").join(" ").replace(',', "");
        assert!(notes.contains(&format!("a search for \"m{:05}\"", reached - 1)), "{notes}");
        assert!(
            notes.contains(&format!("ZRANK counts from 0 and gives {}.", reached - 1)),
            "{notes}"
        );

        // A pointer passes only shorter nodes, and ends at one that has its level or at the end.
        for (rank, spans) in &nodes {
            for (level, span) in spans.iter().enumerate() {
                for (later, its_spans) in
                    nodes.iter().filter(|(later, _)| (rank + 1..=rank + span).contains(later))
                {
                    assert!(
                        (its_spans.len() > level) == (*later == rank + span) || *later == length
                    );
                }
            }
        }
    }
}

#[test]
fn only_the_inner_nodes_of_a_quicklist_are_compressed() {
    let node =
        |index| json!({"value": {"entries": [{"value": format!("item {index} ").repeat(900)}]}});
    let nodes = Vec::from_iter((0..9).map(node));
    let file = file_of(&[json!({"key": "l", "type": "list", "rdb_type": 18, "nodes": nodes})]);
    for (depth, compressed) in [(0, vec![]), (1, vec![1, 7]), (4, vec![4]), (5, vec![])] {
        let drawn =
            blocks(&picture(&file, "l", &format!("--set list-compress-depth={depth}")), &[]);
        let pairs = drawn.windows(2).filter(|pair| pair[1].0 == "quicklistLZF");
        let nodes = pairs.map(|pair| number(pair[0].0.strip_prefix("quicklistNode ").unwrap()));
        assert_eq!(Vec::from_iter(nodes), compressed, "{depth}");
    }
}
