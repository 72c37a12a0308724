//! The rules of `docs/architecture.md` on the shape of the source.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use regex::Regex;

fn collect(folder: &Path, into: &mut BTreeMap<PathBuf, String>) {
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            collect(&path, into);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            into.insert(path.clone(), std::fs::read_to_string(path).unwrap());
        }
    }
}

fn sources(folder: &str) -> BTreeMap<PathBuf, String> {
    let crates = Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("crates");
    let mut files = BTreeMap::new();
    collect(&crates.join(folder), &mut files);
    assert!(!files.is_empty());
    files
}

#[test]
fn few_items_are_hidden() {
    let hidden: usize = sources("").values().map(|text| text.matches("doc(hidden)").count()).sum();
    assert!(hidden <= 20, "{hidden} are hidden");
}

#[test]
fn the_facade_lists_its_exports() {
    let code = sources("gatelayer").into_values().collect::<String>();
    assert!(!code.lines().any(|line| !line.contains("//") && line.contains("::*")));
}

#[test]
fn the_core_knows_no_guests() {
    for (path, text) in sources("gatelayer-core") {
        assert!(!text.to_lowercase().contains("guest"), "{path:?}");
    }
}

/// The files that `file` names as modules, as in `crate::routes::table::Call`.
fn imports_of(file: &Path, text: &str) -> BTreeSet<PathBuf> {
    let root = file.ancestors().find(|folder| folder.ends_with("src")).unwrap();
    let own =
        if file.ends_with("mod.rs") { file.parent().unwrap() } else { file }.with_extension("");
    let code: String = text.lines().filter(|line| !line.trim().starts_with("//")).collect();
    let paths = Regex::new(r"\b(crate|super)::((?:[a-z_0-9]+::)+)").unwrap();
    let resolve = |path: regex::Captures<'_>| {
        let start = if &path[1] == "crate" { root } else { own.parent()? };
        let module = start.join(path[2].trim_end_matches(':').replace("::", "/"));
        [module.with_extension("rs"), module.join("mod.rs")].into_iter().find(|file| file.exists())
    };
    paths.captures_iter(&code).filter_map(resolve).filter(|other| other != file).collect()
}

#[test]
fn no_files_import_each_other() {
    let files = sources("");
    let imports: BTreeMap<_, _> =
        files.iter().map(|(file, text)| (file, imports_of(file, text))).collect();
    assert!(imports.values().map(BTreeSet::len).sum::<usize>() > 100);
    for (&file, direct) in &imports {
        let (mut reached, mut next) = (BTreeSet::new(), Vec::from_iter(direct));
        while let Some(other) = next.pop() {
            assert!(other != file, "{file:?} is in a circle with some of {reached:?}");
            if reached.insert(other) {
                next.extend(&imports[other]);
            }
        }
    }
}

/// Only the compiler's hints, which take no part in a check, are made with a hidden macro.
#[test]
fn the_extras_use_the_public_api_alone() {
    let hidden = Regex::new(
        r"#\[doc\(hidden\)\]\s*(?:#\[\w+\]\s*)*(?:pub )?(?:fn |mod |macro_rules! )?(\w+)",
    );
    let (hidden, mut names) = (hidden.unwrap(), BTreeSet::from(["gatelayer_support".to_owned()]));
    for text in
        sources("gatelayer-core").into_values().chain(sources("gatelayer-guards").into_values())
    {
        names.extend(hidden.captures_iter(&text).map(|item| item[1].to_owned()));
    }
    assert!(names.remove("impl") && names.remove("hint_at_wrapping") && names.contains("internal"));
    let names = Vec::from_iter(names).join("|");
    let uses = Regex::new(&format!(r"(\.|::|\{{|, )({names})\b|\b({names})(::|!)")).unwrap();
    assert!(uses.is_match("who.parts()") && uses.is_match("use gatelayer_core::internal::lock;"));
    for (path, text) in sources("gatelayer-extras") {
        assert_eq!(uses.find(&text).map(|found| found.as_str()), None, "{path:?}");
    }
}
