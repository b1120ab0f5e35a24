//! `{{languages}}`: the way to this page in each other language.

use handlebars::Output;
use serde::Serialize;
use serde_json::json;

use super::{Call, Result, navigation};
use crate::render::escape;
use crate::render::page::session::PageRender;
use crate::site::Node;

#[derive(Serialize)]
struct Choice {
    lang: String,
    name: String,
    url: String,
    active: bool,
    /// Whether the link is to this very page, and not to the language's home.
    translated: bool,
}

pub fn switcher(call: &mut Call<'_, '_, '_>, out: &mut dyn Output) -> Result {
    let mut choices = choices(call.render);
    if choices.len() < 2 {
        choices.clear();
    }
    if call.helper.is_block() || choices.is_empty() {
        return navigation::items(call, json!(choices), out);
    }
    out.write(r#"<ul class="languages">"#)?;
    for Choice { lang, name, url, active, .. } in &choices {
        let (class, state) =
            if *active { (r#" class="active""#, r#" aria-current="true""#) } else { ("", "") };
        let [lang, name, url] = [lang, name, url].map(|text| escape(text));
        write!(
            out,
            r#"<li{class}><a href="{url}" lang="{lang}" hreflang="{lang}"{state}>{name}</a></li>"#
        )?;
    }
    Ok(out.write("</ul>")?)
}

fn choices(render: &PageRender<'_>) -> Vec<Choice> {
    let renderer = render.work.renderer;
    let settings = renderer.site.settings();
    let versions =
        render.node.as_ref().map(|node| renderer.authorizer.translations(node)).unwrap_or_default();
    let langs: Vec<_> = match settings.languages.is_empty() {
        true => versions.iter().map(Node::site_lang).collect(),
        false => settings.languages.all().collect(),
    };
    let choice = |lang: &str| {
        let version = versions.iter().find(|version| version.site_lang() == lang);
        // Where menus follow the visitor, a page can be read under those of any language.
        let same = render.node.clone().filter(|_| settings.filter_by_language);
        let page = version
            .cloned()
            .or(same)
            .or_else(|| renderer.authorizer.home_in(renderer.site, lang))?;
        // The query records the visitor's choice.
        let query = settings.languages.exact(lang).map(|lang| format!("?lang={lang}"));
        Some(Choice {
            lang: lang.to_owned(),
            name: renderer.layouts.name_of_language(lang),
            url: page.url() + query.as_deref().unwrap_or_default(),
            active: lang == render.menu_lang(),
            translated: version.is_some(),
        })
    };
    langs.into_iter().filter_map(choice).collect()
}
