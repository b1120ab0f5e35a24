//! The pages that Pleach generates, such as "Page not found" and the search results.

use serde_json::{Value, json};

use super::renderer::{Rendered, Renderer};
use super::session::{PageRender, RenderSession};
use crate::access::Visibility;
use crate::render::request::Request;
use crate::render::template::context;
use crate::render::template::layouts::DEFAULT_LAYOUT;
use crate::site::{Node, ReadError, TreePath};

/// A page that has no source file. Its content comes from a partial that the site can replace,
/// and each variant holds the data for that partial.
#[derive(Clone, Copy)]
pub enum SystemPage<'a> {
    NotFound,
    /// Shown in place of a page that the actor may know of but may not read.
    Closed(&'a Value),
    SubmitForm(&'a Value),
    SubmitThanks(&'a Value),
    RateForm(&'a Value),
    RateThanks(&'a Value),
    Search(&'a Value),
    /// The pages that have the data's `tag`, or the list of all tags if it names none.
    Tags(&'a Value),
}

impl<'a> SystemPage<'a> {
    /// The title, before it is translated.
    fn title(self) -> &'a str {
        match self {
            Self::NotFound => "Page not found",
            Self::Closed(page) => page["title"].as_str().unwrap_or_default(),
            Self::SubmitForm(_) => "Submit a page",
            Self::SubmitThanks(_) | Self::RateThanks(_) => "Thank you",
            Self::RateForm(_) => "Rate this page",
            Self::Search(_) => "Search",
            Self::Tags(form) => form["tag"].as_str().unwrap_or("Tags"),
        }
    }

    fn partial(self) -> &'static str {
        match self {
            Self::NotFound => "not-found",
            Self::Closed(_) => "closed",
            Self::SubmitForm(_) => "submit-form",
            Self::SubmitThanks(_) => "submit-thanks",
            Self::RateForm(_) => "rate-again",
            Self::RateThanks(_) => "rate-thanks",
            Self::Search(_) => "search",
            Self::Tags(_) => "tags",
        }
    }

    fn data(self) -> &'a Value {
        match self {
            Self::NotFound => &Value::Null,
            Self::Closed(data)
            | Self::SubmitForm(data)
            | Self::SubmitThanks(data)
            | Self::RateForm(data)
            | Self::RateThanks(data)
            | Self::Search(data)
            | Self::Tags(data) => data,
        }
    }

    /// The name of the template variable that holds [`Self::data`].
    fn variable(self) -> &'static str {
        if matches!(self, Self::Closed(_)) { "closed" } else { "form" }
    }
}

impl Renderer<'_> {
    /// Renders the partial of `page` inside the site's default layout. "Page not found" uses the
    /// `404` layout if there is one.
    pub fn system_page(self, page: SystemPage<'_>, request: &Request) -> Rendered {
        let settings = self.site.settings();
        let data = page.data();
        let lang =
            data["lang"].as_str().or(request.lang.as_deref()).unwrap_or(self.site.root().lang());
        let title = self.layouts.translate(page.title(), lang, settings, None);

        let session = RenderSession::new(self, request);
        let mut render =
            PageRender::new(&session, None, context::system_page(title, lang, settings));
        if settings.languages.are_several()
            && let Some(home) = self.authorizer.home_in(self.site, lang)
        {
            render.context.data_mut()["page"]["home_url"] = home.url().into();
        }
        render.context.data_mut()[page.variable()] = data.clone();
        render.before_render();

        let content = render.run_with_fallback(|layouts| layouts.partial(page.partial()));
        let uses_404_layout =
            matches!(page, SystemPage::NotFound) && self.layouts.layout("404").is_some();
        render.in_layout(content, if uses_404_layout { "404" } else { DEFAULT_LAYOUT })
    }

    /// Renders the site's `404` page, preferably the one in the request's language. If the actor
    /// can read neither, renders [`SystemPage::NotFound`].
    pub fn not_found(self, request: &Request) -> Result<Rendered, ReadError> {
        let translated = request.lang.as_ref().map(|lang| format!("{lang}/404"));
        let tree_paths = translated.as_deref().into_iter().chain(["404"]);
        let custom_page = tree_paths
            .filter_map(|tree_path| self.site.node_at(TreePath::new(tree_path)?))
            .find(|node| self.authorizer.visibility_of(node) == Visibility::Open);
        let Some(node) = custom_page else {
            return Ok(self.system_page(SystemPage::NotFound, request));
        };

        let mut rendered = self.page(&node, request)?;
        if let Some(page) = node.page() {
            rendered.dependencies.push((page.path.clone(), Some(page.blob)));
        }
        Ok(rendered)
    }

    /// Renders the notice that the actor may not read `node`. It shows only what a list would.
    pub fn closed(self, node: Option<&Node<'_>>, request: &Request) -> Rendered {
        let mut page = match node {
            Some(node) => context::teaser(node, self.authorizer),
            None => json!({ "title": "No access" }),
        };
        page["is_visitor"] = self.authorizer.actor.is_visitor().into();
        self.system_page(SystemPage::Closed(&page), request)
    }
}
