//! The helpers that layouts call. They see the site as its reader does.

mod date;
mod list;
mod navigation;

use handlebars::{Helper, RenderContext, RenderError};

use super::template::failure;
use crate::access::Reader;
use crate::site::{Node, Site};

/// What is being rendered, and for whom.
#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub site: &'a Site,
    pub reader: &'a Reader,
    /// `None` on a page of Pleach's own.
    pub node: Option<&'a Node<'a>>,
}

pub fn register<'a>(state: &mut RenderContext<'a, 'a>, scene: Scene<'a>) {
    state.register_local_helper("navigation", Box::new(navigation::Navigation(scene)));
    state.register_local_helper("breadcrumb", Box::new(navigation::Breadcrumb(scene)));
    state.register_local_helper("list", Box::new(list::List(scene)));
    state.register_local_helper("date", Box::new(date::Date(&scene.site.settings().timezone)));
}

impl<'a> Scene<'a> {
    /// The page that `parent="/url"` names, or `otherwise` if the call has no such argument.
    fn parent(&self, call: &Helper<'_>, otherwise: Option<Node<'a>>) -> Option<Node<'a>> {
        match call.hash_get("parent") {
            Some(url) => {
                self.site.page_at(&format!("/{}", url.value().as_str()?.trim_start_matches('/')))
            }
            None => otherwise,
        }
    }
}

fn count(call: &Helper<'_>, name: &str) -> Result<Option<usize>, RenderError> {
    let Some(value) =
        call.hash_get(name).map(|argument| argument.value()).filter(|value| !value.is_null())
    else {
        return Ok(None);
    };
    let number = value
        .as_u64()
        .and_then(|number| number.try_into().ok())
        .or_else(|| value.as_str()?.parse().ok());
    number.map(Some).ok_or_else(|| {
        failure(format!("`{name}` of `{}` should be a whole number, not {value}", call.name()))
    })
}
