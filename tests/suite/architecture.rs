//! The rules of `docs/architecture.md` that the compiler does not know.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use crate::harness::ROOT;

/// From the top down. Those in one row import neither each other nor anything above them.
const LAYERS: [&[&str]; 16] = [
    &["cli"],
    &["view"],
    &["tools"],
    &["document", "export"],
    &["rewrite"],
    &["recover"],
    &["validate"],
    &["log"],
    &["keys"],
    &["server"],
    &["input"],
    &["module"],
    &["aof"],
    &["rdb"],
    &["blob"],
    &["base"],
];

/// This line in `aof/` imports nothing for use there. It gives the library's reader its path.
const PUBLIC_PATH: &str = "pub use crate::log::reader::";

/// A path such as `["rdb", "read", "window"]`.
type Module = Vec<String>;

fn rust_files(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let visible =
        paths.filter(|path| !path.file_name().unwrap().to_string_lossy().starts_with('.'));
    visible
        .flat_map(|path| if path.is_dir() { rust_files(&path) } else { vec![path] })
        .filter(|path| path.extension().is_some_and(|extension| extension == "rs"))
        .collect()
}

/// The code of each module below the top, without its comments and tests.
fn modules() -> BTreeMap<Module, String> {
    let top = Path::new(ROOT).join("src");
    let read = |path: PathBuf| {
        let steps = path.strip_prefix(&top).unwrap().with_extension("");
        let steps = steps.iter().map(|step| step.to_string_lossy().into_owned());
        let module: Module = steps.filter(|step| step != "mod").collect();

        let text = std::fs::read_to_string(&path).unwrap();
        let code = text.lines().take_while(|line| *line != "mod tests {");
        (
            module,
            code.filter(|line| {
                !line.trim_start().starts_with("//") && !line.starts_with(PUBLIC_PATH)
            })
            .collect::<Vec<_>>()
            .join("\n"),
        )
    };

    let all = rust_files(&top).into_iter().map(read);
    all.filter(|(module, _)| !["lib", "main", "tests"].contains(&module.last().unwrap().as_str()))
        .collect()
}

/// The modules that each module names through `crate::` or `super::`.
fn imports() -> BTreeMap<Module, BTreeSet<Module>> {
    let modules = modules();
    let imports_of = |importer: &Module, code: &str| {
        let mut found = BTreeSet::new();
        for (start, base) in
            [("crate::", &importer[..0]), ("super::", &importer[..importer.len() - 1])]
        {
            for rest in code.split(start).skip(1) {
                let end = rest
                    .find(|c: char| !c.is_alphanumeric() && !"_:".contains(c))
                    .unwrap_or(rest.len());
                let (path, rest) = rest.split_at(end);
                let names =
                    rest.strip_prefix('{').map_or("", |list| list.split('}').next().unwrap());

                for name in names.split(',') {
                    let mut module = base.to_vec();
                    module.extend(format!("{path}{}", name.trim()).split("::").map(String::from));
                    while !modules.contains_key(&module) && module.pop().is_some() {}
                    found.insert(module);
                }
            }
        }

        found.retain(|module| !module.is_empty() && module != importer);
        found
    };
    modules.iter().map(|(importer, code)| (importer.clone(), imports_of(importer, code))).collect()
}

#[test]
fn imports_point_down_the_layers() {
    let depth = |module: &Module| {
        let found = LAYERS.iter().position(|row| row.contains(&module[0].as_str()));
        found.unwrap_or_else(|| panic!("{module:?} is in no layer"))
    };

    for (importer, imported) in imports() {
        let home = if importer[0] == "tools" { importer.len().min(2) } else { 1 };
        for other in imported {
            let is_check =
                importer[0] == "tools" && other.starts_with(&["tools".into(), "check".into()]);
            let is_allowed = other.starts_with(&importer[..home])
                || depth(&other) > depth(&importer)
                || is_check;
            assert!(is_allowed, "{importer:?} imports {other:?}");
        }
    }
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let mut left = imports();

    // A folder's own file stands above the files that it declares.
    for module in left.keys().cloned().collect::<Vec<_>>() {
        if let Some(parent) = left.get_mut(&module[..module.len() - 1]) {
            parent.insert(module);
        }
    }

    // Take away whatever imports nothing that is left, or is imported by nothing. Only circles
    // remain.
    loop {
        let is_imported =
            |importer: &Module| left.values().any(|imported| imported.contains(importer));
        let is_free = |importer: &&Module| {
            !is_imported(importer) || left[*importer].iter().all(|other| !left.contains_key(other))
        };
        let Some(free) = left.keys().find(is_free).cloned() else { break };
        left.remove(&free);
    }
    for (importer, imported) in &left {
        let circle = imported.iter().filter(|other| left.contains_key(*other));
        println!(
            "{} imports {:?}",
            importer.join("/"),
            Vec::from_iter(circle.map(|other| other.join("/")))
        );
    }
    assert!(left.is_empty());
}

#[test]
fn nothing_above_the_source_of_keys_drives_the_parser() {
    for (module, code) in modules() {
        let is_above = ["cli", "view", "tools", "document", "export"].contains(&module[0].as_str());
        let drives = ["::Records", " Records}", "into_records", "Decoder", "parallel::"]
            .iter()
            .any(|name| code.replace("State::Records", "").contains(name));
        assert!(!(is_above && drives), "{module:?}");
    }
}

/// rustfmt leaves comments, strings and macros as they are.
#[test]
fn no_line_is_over_100_columns() {
    for path in ["src", "tests"].iter().flat_map(|folder| rust_files(&Path::new(ROOT).join(folder)))
    {
        for (index, line) in std::fs::read_to_string(&path).unwrap().lines().enumerate() {
            assert!(line.chars().count() <= 100, "{}:{}", path.display(), index + 1);
        }
    }
}
