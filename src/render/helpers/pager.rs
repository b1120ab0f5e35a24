//! `{{pager}}`: links to the other pages of a long list.

use handlebars::Output;

use super::call::{Call, Result};
use crate::render::page::pager::deferred;
use crate::render::page::paging::Paging;

/// Prints the `pager` partial, or the block. The pager belongs to the most recent paged list,
/// unless the options `total` and `per_page` describe some other list.
pub fn pager(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let render = call.render;
    let total = call.integer_option("total")?;
    let per_page = call.integer_option::<usize>("per_page")?;
    let paging = match total.zip(per_page) {
        Some((total, per_page)) => Some(render.paging(total, per_page.max(1))),
        None => claim_recent_list(call),
    };

    if call.helper.is_block() {
        return match paging.filter(|paging| paging.has_several_pages()) {
            Some(paging) => call.print_with(render.pager_data(paging), out),
            None => call.print_branch(false, out),
        };
    }
    let html = paging.map_or_else(deferred, |paging| render.pager_html(paging));
    Ok(out.write(&html)?)
}

/// The paging of the most recent list. If that list has a pager already, this one may be for a
/// list that is still to come, so `None` is returned and it waits for the end of the render. A
/// block cannot wait.
fn claim_recent_list(call: &Call<'_, '_, '_>) -> Option<Paging> {
    let mut state = call.render.session.state();
    let had_pager = std::mem::replace(&mut state.has_pager, true);
    if had_pager && !call.helper.is_block() { None } else { state.paging }
}
