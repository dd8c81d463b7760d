//! The code blocks, headings and links of a Markdown page.

use std::fs;
use std::path::{Path, PathBuf};

use pulldown_cmark::{CodeBlockKind, Event, Options, Parser, Tag, TagEnd};

pub(super) struct Page {
    pub(super) path: PathBuf,
    pub(super) blocks: Vec<Block>,
    pub(super) anchors: Vec<String>,
    pub(super) links: Vec<String>,
}

pub(super) struct Block {
    pub(super) language: String,
    pub(super) text: String,
    pub(super) line: usize,
    /// How many headings stand above it.
    pub(super) headings_above: usize,
}

pub(super) fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").canonicalize().unwrap()
}

/// The README, and then the pages of the manual.
pub(super) fn all_pages() -> Vec<Page> {
    let files = fs::read_dir(repository().join("docs")).unwrap().map(|file| file.unwrap().path());
    let mut paths: Vec<_> = files.filter(|path| path.extension() == Some("md".as_ref())).collect();
    paths.sort();
    paths.insert(0, repository().join("README.md"));
    paths.iter().map(|path| Page::read(path)).collect()
}

impl Page {
    pub(super) fn read(path: &Path) -> Self {
        Self::parse(path, &fs::read_to_string(path).unwrap())
    }

    pub(super) fn parse(path: &Path, source: &str) -> Self {
        let (mut blocks, mut anchors, mut links) = (Vec::new(), Vec::new(), Vec::new());
        let (mut language, mut text) = (String::new(), String::new());
        for (event, span) in Parser::new_ext(source, Options::ENABLE_TABLES).into_offset_iter() {
            match event {
                Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => {
                    links.push(dest_url.into_string());
                }
                Event::Start(Tag::CodeBlock(CodeBlockKind::Fenced(label))) => {
                    (language, text) = (label.into_string(), String::new());
                }
                Event::Start(Tag::CodeBlock(_) | Tag::Heading { .. }) => {
                    (language, text) = Default::default();
                }
                Event::Text(part) | Event::Code(part) => text.push_str(&part),
                Event::End(TagEnd::Heading(_)) => anchors.push(anchor(&text, &anchors)),
                Event::End(TagEnd::CodeBlock) => blocks.push(Block {
                    language: language.clone(),
                    text: text.clone(),
                    line: source[..span.start].matches('\n').count() + 1,
                    headings_above: anchors.len(),
                }),
                _ => {}
            }
        }
        Self { path: path.to_owned(), blocks, anchors, links }
    }

    pub(super) fn name(&self) -> &str {
        self.path.file_name().unwrap().to_str().unwrap()
    }
}

/// As GitHub makes it, which numbers a heading that has come before.
fn anchor(heading: &str, earlier: &[String]) -> String {
    let is_kept = |letter: &char| letter.is_alphanumeric() || "-_".contains(*letter);
    let plain: String = heading.to_lowercase().replace(' ', "-").chars().filter(is_kept).collect();
    let numbered = (1..).map(|number| format!("{plain}-{number}"));
    [plain.clone()].into_iter().chain(numbered).find(|name| !earlier.contains(name)).unwrap()
}
