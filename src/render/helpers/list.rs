//! `list` and `tags`: pages from anywhere in the site, filtered, sorted and paged.

use handlebars::{JsonRender, Output, Template};
use serde_json::{Value, json};

use super::call::{Call, Result};
use crate::render::template::context;
use crate::search::{ANY_DEPTH, Filter, Query};
use crate::site::{url, values};
use crate::urls;

/// The options that are shorthand for a filter parameter, each with that parameter.
const SHORTHANDS: [(&str, &str); 3] = [("q", "q"), ("kind", "f.kind"), ("tag", "f.tags")];

/// The filter that the options describe, as the query parameters that would describe it in a URL.
fn filter_parameters(call: &Call<'_, '_, '_>) -> Result<Vec<(String, String)>> {
    let text = |name| call.option(name).map(JsonRender::render);
    let mut parameters: Vec<(String, String)> =
        serde_urlencoded::from_str(&text("filter").unwrap_or_default()).unwrap_or_default();

    for (option, parameter) in SHORTHANDS {
        for value in call.option(option).into_iter().flat_map(values::each) {
            parameters.push((parameter.to_owned(), value.render()));
        }
    }
    if let Some(field) = text("field") {
        parameters.push((format!("f.{field}"), text("value").unwrap_or_default()));
    }
    if let Some(lang) = text("lang").filter(|lang| lang != "all") {
        parameters.push(("f.lang".into(), lang));
    }
    if let Some(only) = text("only").filter(|only| !only.is_empty()) {
        let is_folder = match &*only.to_lowercase() {
            "folders" => true,
            "pages" => false,
            _ => return Err(call.error(format!(r#"has only "folders" or "pages", not {only:?}"#))),
        };
        parameters.push(("f.is_folder".into(), is_folder.to_string()));
    }
    Ok(parameters)
}

/// The filter of the options. With `from_url`, the filter in the URL overrides it.
fn filter_of(call: &Call<'_, '_, '_>) -> Result<Filter> {
    let session = call.render.session;
    let timezone = &session.renderer.site.settings().timezone;
    let filter = Filter::read(&filter_parameters(call)?, timezone);
    if let Some(error) = filter.errors.first() {
        return Err(call.error(format!("cannot use its filter: {error}")));
    }

    if !call.flag("from_url") {
        return Ok(filter);
    }
    Ok(filter.overridden_by(Filter::read(&session.track_query().query, timezone)))
}

/// The query that the options describe, or `None` if there is no parent page to list.
fn query_of<'c>(call: &Call<'c, '_, '_>) -> Result<Option<Query<'c>>> {
    let render = call.render;
    let Some(parent) = call.parent(render.node.clone()) else { return Ok(None) };
    let is_by_language = render.session.renderer.site.settings().languages.are_several()
        && call.option("lang").is_none();
    let is_deep = call.option("depth").is_some_and(|depth| depth == "all");
    Ok(Some(Query {
        filter: filter_of(call)?,
        parent,
        depth: if is_deep { ANY_DEPTH } else { call.integer_option("depth")?.unwrap_or(1) },
        lang: is_by_language.then(|| render.menu_lang()),
        sort: call.option("sort").map(JsonRender::render).filter(|sort| !sort.is_empty()),
        is_search: call.flag("search"),
        limit: call.integer_option("limit")?.unwrap_or(usize::MAX),
    }))
}

/// `{{list}}` prints its block, or a partial, for each page that matches its options.
pub fn list(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let session = call.render.session;
    let Some(query) = query_of(call)? else { return call.print_branch(false, out) };
    let words = &query.filter.words;
    let searches_text = !words.is_empty();
    if searches_text && session.request.is_dry_run {
        return call.print_branch(false, out);
    }

    let search = session.renderer.search();
    let matches = search.find(&query);
    let total = matches.total();
    let window = window_of(call, total)?;
    session.state().reads_index |= searches_text;

    let mut variables =
        vec![("total", total.into()), ("unfinished", (!matches.is_complete).into())];
    if total == 0 && searches_text {
        variables.push(("suggestion", search.suggest(&query).into()));
    }

    let template = item_template(call)?;
    let pages = matches.range(window.skip, window.take);
    let items = pages.into_iter().enumerate().map(|(index, page)| {
        let mut item = context::list_item(&page, search.authorizer);
        if searches_text && session.budget.check_time().is_ok() {
            item["snippet"] = search.snippet(&page, words).into();
        }
        (index.into(), item)
    });
    call.for_each_in(template, &variables, items, out)
}

/// The part of a list that is shown.
struct Window {
    skip: usize,
    take: usize,
}

/// Applies `per_page` to a list of `total` items, and records the paging for `{{pager}}`.
fn window_of(call: &Call<'_, '_, '_>, total: usize) -> Result<Window> {
    let Some(per_page @ 1..) = call.integer_option::<usize>("per_page")? else {
        return Ok(Window { skip: 0, take: usize::MAX });
    };
    let paging = call.render.paging(total, per_page);

    let mut state = call.render.session.state();
    state.paging = Some(paging);
    state.has_pager = false;
    state.highest_page_number = state.highest_page_number.max(paging.current);
    Ok(Window { skip: (paging.current - 1) * per_page, take: per_page })
}

/// What to print for each item: the `partial` option, or else the block, or else `list-item`.
fn item_template<'rc>(call: &Call<'_, '_, 'rc>) -> Result<Option<&'rc Template>> {
    match call.option("partial") {
        Some(name) => call.partial(&name.render()).map(Some),
        None if call.helper.is_block() => Ok(call.helper.template()),
        None => call.partial("list-item").map(Some),
    }
}

/// `{{#tags}}` prints its block for each tag that the actor can see, with its count and its URL.
pub fn tags(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let tags = call.render.session.renderer.search().tags();
    let item = |(index, (name, count)): (usize, &(String, usize))| {
        (index.into(), json!({ "name": name, "count": count, "url": url_of_tag(name) }))
    };
    call.for_each(tags.values().enumerate().map(item), out)
}

/// `{{tag_url "name"}}` is the URL of the page that lists a tag.
pub fn tag_url(call: &mut Call<'_, '_, '_>) -> Result<Value> {
    Ok(url_of_tag(&call.text(0)?).into())
}

fn url_of_tag(name: &str) -> String {
    urls::TAG.url_with(&[&url::encode(name).replace('/', "%2F")])
}

/// `{{query "name"}}` is the value of a parameter in the URL.
pub fn query_parameter(call: &mut Call<'_, '_, '_>) -> Result<Value> {
    Ok(call.render.session.track_query().parameter(&call.text(0)?).into())
}

/// `{{query_errors}}` is the list of what is wrong with the filter in the URL.
pub fn query_errors(call: &mut Call<'_, '_, '_>) -> Result<Value> {
    let session = call.render.session;
    let timezone = &session.renderer.site.settings().timezone;
    Ok(Filter::read(&session.track_query().query, timezone).errors.into())
}
