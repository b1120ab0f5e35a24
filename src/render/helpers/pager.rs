//! `{{pager}}`: links to the other parts of a long list.

use handlebars::Output;
use serde_json::{Value, json};

use super::{Call, Result};
use crate::render::page::assets;
use crate::render::page::session::{PageRender, RenderSession};

const PARAMETER: &str = "page";
/// How many numbers are shown on each side of the current one.
const NEAR: usize = 2;

#[derive(Clone, Copy)]
pub struct Paging {
    /// From 1.
    pub current: usize,
    last: usize,
}

impl Paging {
    pub fn new(work: &RenderSession<'_>, total: usize, per_page: usize) -> Self {
        let last = total.div_ceil(per_page).max(1);
        let asked = (last > 1).then(|| work.query().parameter(PARAMETER)?.parse().ok()).flatten();
        Self { current: asked.unwrap_or(1).clamp(1, last), last }
    }

    /// `None` is a gap. One would be no shorter than the single number that it stood for.
    fn numbers(self) -> Vec<Option<usize>> {
        let near = self.current.saturating_sub(NEAR).max(1)
            ..=self.last.min(self.current.saturating_add(NEAR));
        let mut numbers = vec![Some(1)];
        let mut before = 1;
        for number in near.chain([self.last]) {
            match number.saturating_sub(before) {
                0 => continue,
                1 => {}
                2 => numbers.push(Some(number - 1)),
                _ => numbers.push(None),
            }
            numbers.push(Some(number));
            before = number;
        }
        numbers
    }
}

impl PageRender<'_> {
    fn pager(&self, paging: Paging) -> Value {
        let url = |number: usize| {
            let mut query = self.work.query().query.clone();
            query.retain(|(name, _)| name != PARAMETER);
            query.extend((number > 1).then(|| (PARAMETER.to_owned(), number.to_string())));
            let query = serde_urlencoded::to_string(query).unwrap_or_default();
            let path = crate::site::url::tidy(&self.work.request.path);
            format!(
                "/{}{}{query}",
                path.trim_start_matches('/'),
                if query.is_empty() { "" } else { "?" }
            )
        };
        let Paging { current, last } = paging;
        let item = |number: Option<usize>| json!({ "number": number, "url": number.map(url), "active": number == Some(current) });
        json!({
            "current": current,
            "total": last,
            "previous_url": (current > 1).then(|| url(current - 1)),
            "next_url": (current < last).then(|| url(current + 1)),
            "items": paging.numbers().into_iter().map(item).collect::<Vec<_>>(),
        })
    }

    fn pager_markup(&self, paging: Option<Paging>) -> String {
        let paging = paging.filter(|paging| paging.last > 1);
        paging
            .map(|paging| self.or_nothing(self.partial("pager", self.pager(paging))))
            .unwrap_or_default()
    }

    /// Fills in a pager that came before its list.
    pub(in crate::render) fn with_pager(&self, html: String) -> String {
        let (mark, paging) = (assets::mark(PARAMETER), self.work.notes().paging);
        if assets::has_mark(&html, &mark) {
            html.replace(&mark, &self.pager_markup(paging))
        } else {
            html
        }
    }
}

pub fn pager(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let render = call.render;
    let paging = match (call.whole("total")?, call.whole::<usize>("per_page")?) {
        (Some(total), Some(per_page)) => Some(Paging::new(render.work, total, per_page.max(1))),
        _ => {
            let mut notes = render.work.notes();
            // A list that has its pager already leaves this one to whichever list comes last.
            let is_taken = std::mem::replace(&mut notes.has_pager, true) && !call.helper.is_block();
            notes.paging.filter(|_| !is_taken)
        }
    };
    match paging {
        Some(paging) if call.helper.is_block() && paging.last > 1 => {
            call.with(render.pager(paging), out)
        }
        _ if call.helper.is_block() => call.either(false, out),
        Some(_) => Ok(out.write(&render.pager_markup(paging))?),
        None => Ok(out.write(&assets::mark(PARAMETER))?),
    }
}
