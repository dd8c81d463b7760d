//! Links between pages, and from them into the repository.

use super::page::{Page, all_pages, repository};

fn broken_links(page: &Page) -> Vec<&str> {
    let leads_somewhere = |link: &str| {
        let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
        let target = page.path.with_file_name(if file.is_empty() { page.name() } else { file });
        let has_anchor = || Page::read(&target).anchors.iter().any(|own| own == anchor);
        target.exists() && (anchor.is_empty() || has_anchor())
    };
    let relative = page.links.iter().map(String::as_str).filter(|link| !link.contains("://"));
    relative.filter(|link| !leads_somewhere(link)).collect()
}

#[test]
fn every_relative_link_leads_somewhere() {
    let broken = |page: &Page| -> Vec<_> {
        broken_links(page).iter().map(|link| format!("{}: {link}", page.name())).collect()
    };
    assert_eq!(all_pages().iter().flat_map(broken).collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn the_readme_links_to_every_page() {
    let pages = all_pages();
    let (readme, manual) = pages.split_first().unwrap();
    let is_listed = |name: &&str| readme.links.contains(&format!("docs/{name}"));
    let unlisted: Vec<_> = manual.iter().map(Page::name).filter(|name| !is_listed(name)).collect();
    assert_eq!(unlisted, [""; 0]);
}

#[test]
fn a_missing_file_or_heading_is_found() {
    let text = "[a](sql.md#tables) [b](sql.md#chairs) ![c](none.png) [d](../examples) [e](#none)";
    let page = Page::parse(&repository().join("docs/sql.md"), text);
    assert_eq!(broken_links(&page), ["sql.md#chairs", "none.png", "#none"]);
}
