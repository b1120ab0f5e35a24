//! `{{languages}}`: links to this page in each of the site's languages.

use handlebars::Output;
use serde::Serialize;
use serde_json::json;

use super::call::{Call, Result};
use crate::render::escape;
use crate::render::page::session::PageRender;
use crate::site::Node;

#[derive(Serialize)]
struct LanguageLink {
    lang: String,
    name: String,
    url: String,
    active: bool,
    /// Whether the page has a translation into this language. If not, the link leads to a fallback.
    translated: bool,
}

/// Prints the links, or the block. With only one language there is no choice, and no links.
pub fn switcher(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let mut links = links(call.render);
    if links.len() < 2 {
        links.clear();
    }
    if call.helper.is_block() || links.is_empty() {
        return call.print_items(json!(links), out);
    }

    out.write(r#"<ul class="languages">"#)?;
    for LanguageLink { lang, name, url, active, .. } in &links {
        let class = if *active { r#" class="active""# } else { "" };
        let current = if *active { r#" aria-current="true""# } else { "" };
        let lang = escape(lang);
        let name = escape(name);
        let url = escape(url);
        write!(
            out,
            r#"<li{class}><a href="{url}" lang="{lang}" hreflang="{lang}"{current}>{name}</a></li>"#
        )?;
    }
    Ok(out.write("</ul>")?)
}

fn links(render: &PageRender<'_>) -> Vec<LanguageLink> {
    let renderer = render.session.renderer;
    let settings = renderer.site.settings();
    let translations =
        render.node.as_ref().map(|node| renderer.authorizer.translations(node)).unwrap_or_default();
    let langs: Vec<_> = if settings.languages.is_empty() {
        translations.iter().map(Node::site_lang).collect()
    } else {
        settings.languages.all().collect()
    };

    let link = |lang: &str| {
        let translation = translations.iter().find(|translation| translation.site_lang() == lang);
        let page = match (translation, &render.node) {
            (Some(translation), _) => translation.clone(),
            // Where menus follow the visitor's language, any page can be read in any of them.
            (None, Some(node)) if settings.filter_by_language => node.clone(),
            (None, _) => renderer.authorizer.home_in(renderer.site, lang)?,
        };
        // The query tells the server to remember the visitor's choice.
        let query = settings.languages.exact(lang).map(|lang| format!("?lang={lang}"));
        Some(LanguageLink {
            lang: lang.to_owned(),
            name: renderer.layouts.name_of_language(lang),
            url: String::from(page.url()) + query.as_deref().unwrap_or_default(),
            active: lang == render.menu_lang(),
            translated: translation.is_some(),
        })
    };
    langs.into_iter().filter_map(link).collect()
}
