//! `{{#list}}…{{else}}…{{/list}}`: its block once for each page below a parent.

use std::collections::HashSet;

use handlebars::{JsonRender, Output};

use super::{Call, Paging, Result};
use crate::access::{Reader, Sight};
use crate::render::context;
use crate::site::{Node, url};

const MAX_WORDS: usize = 32;

pub fn list(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    if !call.helper.is_block() {
        return Err(call.fault("is a block: write {{#list}}…{{/list}}"));
    }
    let (job, reader) = (call.job, call.job.work.renderer.reader);
    let words = call.option("q").map(|words| folded(&words.render()));
    let depth = call.whole("depth")?.unwrap_or(1);
    let pages = call
        .parent(job.node.clone())
        .into_iter()
        .flat_map(|parent| below(reader, &parent, job.menu_lang(), depth));
    let pages =
        pages.filter(|page| words.as_ref().is_none_or(|words| matches(reader, page, words)));
    let mut pages: Vec<_> = pages.take(call.whole("limit")?.unwrap_or(usize::MAX)).collect();
    if let Some(per_page) = call.whole::<usize>("per_page")?.filter(|per_page| *per_page > 0) {
        let paging = Paging::new(job.work, pages.len(), per_page);
        let mut notes = job.work.notes();
        (notes.paging, notes.has_pager, notes.part) =
            (Some(paging), false, notes.part.max(paging.current));
        pages = pages.into_iter().skip((paging.current - 1) * per_page).take(per_page).collect();
    }
    call.for_each(
        pages.iter().enumerate().map(|(index, page)| (index.into(), context::item(page, reader))),
        out,
    )
}

/// Each page before those below it, and once, however many parents it has.
fn below<'s>(
    reader: &'s Reader,
    top: &Node<'s>,
    lang: &'s str,
    depth: usize,
) -> impl Iterator<Item = Node<'s>> + use<'s> {
    let (mut levels, mut seen) =
        (Vec::from_iter((depth > 0).then(|| reader.listed(top, lang))), HashSet::new());
    std::iter::from_fn(move || {
        loop {
            match levels.last_mut()?.next() {
                None => _ = levels.pop(),
                Some(page) if depth > 1 && !seen.insert(page.place().to_owned()) => {}
                Some(page) => {
                    levels.extend((levels.len() < depth).then(|| reader.listed(&page, lang)));
                    return Some(page);
                }
            }
        }
    })
}

fn folded(text: &str) -> String {
    url::nfc(text).to_lowercase()
}

/// Whether each word is in what `reader` may know of the page.
fn matches(reader: &Reader, page: &Node<'_>, words: &str) -> bool {
    let attributes = page.attributes();
    let is_open = reader.sight_of(page) == Sight::Open;
    let keywords = attributes.search_keywords.iter().chain(&attributes.tags).filter(|_| is_open);
    let known = [page.title()]
        .iter()
        .chain(&attributes.description)
        .chain(keywords)
        .map(|text| folded(text) + "\n")
        .collect::<String>();
    !attributes.out_of_search
        && words.split_whitespace().take(MAX_WORDS).all(|word| known.contains(word))
}
