//! The manual agrees with the product, and with itself.

use std::fs;
use std::path::Path;

use regex_lite::Regex;
use starch_tests::{Ran, Sandbox, build_dir, repository};

use crate::tree::files;

fn read(path: &str) -> String {
    fs::read_to_string(repository().join(path)).unwrap()
}

/// A page without its code blocks.
fn prose(page: &Path) -> String {
    fs::read_to_string(page).unwrap().split("```").step_by(2).collect()
}

/// The anchor of each heading, as GitHub makes it.
fn anchors(page: &Path) -> Vec<String> {
    let anchor = |heading: &str| {
        let kept = heading.trim().to_lowercase().replace(' ', "-");
        kept.replace(|letter: char| !letter.is_alphanumeric() && !"-_".contains(letter), "")
    };
    prose(page).lines().filter(|line| line.starts_with('#')).map(|line| anchor(line.trim_start_matches('#'))).collect()
}

/// The relative links of a page that lead nowhere.
fn broken_links(page: &Path) -> Vec<String> {
    let (text, link) = (prose(page), Regex::new(r"\]\(([^):]+)\)").unwrap());
    let is_broken = |target: &String| {
        let (file, anchor) = target.split_once('#').unwrap_or((target, ""));
        let file = if file.is_empty() { page.to_owned() } else { page.with_file_name(file) };
        !file.exists() || !(anchor.is_empty() || anchors(&file).iter().any(|known| known == anchor))
    };
    link.captures_iter(&text).map(|found| found[1].to_owned()).filter(is_broken).collect()
}

#[test]
fn every_relative_link_and_anchor_resolves() {
    let pages = files(repository()).into_iter().filter(|file| file.extension().is_some_and(|ending| ending == "md"));
    let broken: Vec<_> = pages.map(|page| (broken_links(&page), page)).filter(|(links, _)| !links.is_empty()).collect();
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn a_link_to_a_missing_file_or_heading_is_noticed() {
    let sandbox = Sandbox::empty();
    sandbox.write("a.md", "## The `::X` store\n[a](#the-x-store) [b](a.md#other) [c](b.md) [d](https://example.com/)");
    assert_eq!(broken_links(&sandbox.path("a.md")), ["a.md#other", "b.md"]);
}

#[test]
fn the_readme_links_to_every_page() {
    let readme = read("README.md");
    for page in files(&repository().join("docs")).iter().filter(|file| file.extension().unwrap() != "svg") {
        let link = format!("]({})", page.strip_prefix(repository()).unwrap().display());
        assert!(readme.contains(&link), "{link}");
    }
}

#[test]
fn the_option_reference_is_what_the_plugins_declare() {
    let generated =
        Ran::of(Sandbox::empty().command_of(&build_dir().join("starch-packaging")).arg("reference")).success();
    assert!(read("docs/options.md") == generated, "docs/options.md is out of date; it says how to generate it");
}

#[test]
fn the_config_pages_example_is_valid() {
    let page = read("docs/config.md");
    let sandbox = Sandbox::new(page.split("```toml\n").nth(1).unwrap().split("```").next().unwrap());
    assert!(sandbox.run(&["check"]).success().contains("inner: ::SQLite"));
}
