//! `list` and `tags`: pages from anywhere in the site, filtered, sorted and paged.

use handlebars::{JsonRender, Output};
use serde_json::{Value, json};

use super::{Call, Paging, Result};
use crate::render::template::context;
use crate::search::{ANY_DEPTH, Filter, Query};
use crate::site::url;

/// Options that stand for a filter's parameters.
const SHORT: [(&str, &str); 3] = [("q", "q"), ("kind", "f.kind"), ("tag", "f.tags")];

/// What the layout asks for, and then what the URL does, if the layout lets it.
fn filter_of(call: &Call<'_, '_, '_>) -> Result<Filter> {
    let (zone, text) = (&call.render.work.renderer.site.settings().timezone, |name| {
        call.option(name).map(JsonRender::render)
    });
    let mut fixed: Vec<(String, String)> =
        serde_urlencoded::from_str(&text("filter").unwrap_or_default()).unwrap_or_default();
    for (option, name) in SHORT {
        let values = call.option(option).into_iter().flat_map(crate::site::values::each);
        fixed.extend(values.map(|value| (name.to_owned(), value.render())));
    }
    fixed.extend(
        text("field").map(|field| (format!("f.{field}"), text("value").unwrap_or_default())),
    );
    fixed.extend(text("lang").filter(|lang| lang != "all").map(|lang| ("f.lang".into(), lang)));
    if let Some(only) = text("only").filter(|only| !only.is_empty()) {
        let is_folder = match &*only.to_lowercase() {
            "folders" => true,
            "pages" => false,
            _ => return Err(call.fault(format!(r#"has only "folders" or "pages", not {only:?}"#))),
        };
        fixed.push(("f.is_folder".into(), is_folder.to_string()));
    }
    let filter = Filter::read(&fixed, zone);
    if let Some(error) = filter.errors.first() {
        return Err(call.fault(format!("cannot use its filter: {error}")));
    }
    Ok(if call.flag("from_url") {
        filter.overridden_by(Filter::read(&call.render.work.query().query, zone))
    } else {
        filter
    })
}

fn query_of<'c>(call: &Call<'c, '_, '_>) -> Result<Option<Query<'c>>> {
    let render = call.render;
    let Some(parent) = call.parent(render.node.clone()) else { return Ok(None) };
    let is_by_language = render.work.renderer.site.settings().languages.are_several()
        && call.option("lang").is_none();
    let is_deep = call.option("depth").is_some_and(|depth| depth == "all");
    Ok(Some(Query {
        filter: filter_of(call)?,
        parent,
        depth: if is_deep { ANY_DEPTH } else { call.whole("depth")?.unwrap_or(1) },
        lang: is_by_language.then(|| render.menu_lang()),
        sort: call.option("sort").map(JsonRender::render).filter(|sort| !sort.is_empty()),
        is_search: call.flag("search"),
        limit: call.whole("limit")?.unwrap_or(usize::MAX),
    }))
}

pub fn list(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let (work, search) = (call.render.work, call.render.work.renderer.search());
    let Some(query) =
        query_of(call)?.filter(|query| query.filter.words.is_empty() || !work.request.is_a_trial)
    else {
        return call.either(false, out);
    };
    let (matches, words) = (search.find(&query), &query.filter.words);
    let (total, is_complete, mut part) = (matches.total(), matches.is_complete, (0, usize::MAX));
    if let Some(per_page) = call.whole::<usize>("per_page")?.filter(|per_page| *per_page > 0) {
        let paging = Paging::new(work, total, per_page);
        let mut notes = work.notes();
        (notes.paging, notes.has_pager, notes.part) =
            (Some(paging), false, notes.part.max(paging.current));
        part = ((paging.current - 1) * per_page, per_page);
    }
    work.notes().reads_index |= !words.is_empty();
    let mut about = vec![("total", total.into()), ("unfinished", (!is_complete).into())];
    about.extend(
        (total == 0 && !words.is_empty()).then(|| ("suggestion", search.suggest(&query).into())),
    );
    let item = |(index, page): (usize, _)| {
        let mut item = context::item(&page, search.authorizer);
        if !words.is_empty() && work.budget.check_time().is_ok() {
            item["snippet"] = search.snippet(&page, words).into();
        }
        (index.into(), item)
    };
    let partial = call
        .option("partial")
        .map(JsonRender::render)
        .or((!call.helper.is_block()).then(|| "list-item".into()));
    let template = partial.map(|name| call.partial(&name)).transpose()?.or(call.helper.template());
    call.for_each_in(
        template,
        &about,
        matches.part(part.0, part.1).into_iter().enumerate().map(item),
        out,
    )
}

/// Each tag in the site, with its page.
pub fn tags(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let tags = call.render.work.renderer.search().tags();
    let item = |(index, (name, count)): (usize, &(String, usize))| {
        (index.into(), json!({ "name": name, "count": count, "url": url_of_tag(name) }))
    };
    call.for_each(tags.values().enumerate().map(item), out)
}

pub fn url_of_tag(name: &str) -> String {
    format!("/_/tags/{}", url::encode(name).replace('/', "%2F"))
}

/// What is wrong with the filters in the URL.
pub fn query_errors(call: &mut Call<'_, '_, '_>) -> Result<Value> {
    let work = call.render.work;
    Ok(Filter::read(&work.query().query, &work.renderer.site.settings().timezone).errors.into())
}
