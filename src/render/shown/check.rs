//! Finds where a page's use of a component for some readers may not do what its author expects.

use pulldown_cmark::Event;

use crate::render::{Renderer, markdown};
use crate::site::source::components;
use crate::site::source::markdown::Markdown;
use crate::site::{Format, MAX_SOURCE_BYTES, Page, Problem, ReadError, body_of, text};

/// How many are reported for one page. Finding the line of each takes a pass over the page.
const MAX_WARNINGS: usize = 50;

impl Renderer<'_> {
    /// Warnings about the components in `page` that may show their content to some readers only.
    pub fn check_withholding(self, page: &Page) -> Result<Vec<Problem>, ReadError> {
        let bytes = self.blobs.read(page.blob, MAX_SOURCE_BYTES)?;
        let (source, lines_above) = body_of(&bytes, page.format);
        if page.format == Format::Text || !components::are_mentioned_in(&source) {
            return Ok(Vec::new());
        }

        let mut warnings = self.unclosed_components(&source, page.format);
        if page.format == Format::Markdown {
            let may_choose_readers = |name: &str| self.layouts.component_may_choose_readers(name);
            for (offset, id) in markdown::shortened_ids(&source, &may_choose_readers) {
                let message = format!(
                    "a part of this heading may be for some readers only, so its id leaves that \
                     out, and a link to `#{id}` does not lead here: end the heading with `{{#ID}}` \
                     to choose an id that every reader may see"
                );
                warnings.push((offset, message));
            }
        }

        let problems = warnings.into_iter().take(MAX_WARNINGS).map(|(offset, message)| {
            Problem::warning(&page.path, lines_above + text::line_at(&source, offset), message)
        });
        Ok(problems.collect())
    }

    /// The offset of each such component that lacks its end tag, with what to say about it.
    fn unclosed_components(self, source: &str, format: Format) -> Vec<(usize, String)> {
        // Paragraphs have a bearing on which component gets an end tag, so the HTML decides that.
        let (written, rendered) = if format == Format::Markdown {
            // Rendering reports a text that is too large, and shows none of it.
            let (Ok(parsed), Ok(html)) = (Markdown::new(source), markdown::to_html(source)) else {
                return Vec::new();
            };
            (components::find(&raw_html_in(source, &parsed)), components::find(&html))
        } else {
            (components::find(source), components::find(source))
        };

        let mut warnings = Vec::new();
        for (index, component) in rendered.iter().enumerate() {
            let name = component.name();
            // Rendering reports a component that does not exist.
            let exists = self.layouts.component(name).is_some()
                || self.hooks.extensions.widgets.contains_key(name);
            let may_choose_readers = exists && self.layouts.component_may_choose_readers(name);
            if may_choose_readers && component.end_tag.is_none() {
                let message = format!(
                    "the component `{name}` is never closed, so text that is meant for some \
                     readers only may reach everyone: give it, and each component inside it, a \
                     `</pleach-component>` that is not indented, or end the start tag of one that \
                     encloses nothing with ` />`"
                );
                warnings.push((written.get(index).map_or(0, |it| it.start_tag.start), message));
            }
        }
        warnings
    }
}

/// The raw HTML in the Markdown `source`, at the same offsets, with spaces for the rest.
fn raw_html_in(source: &str, parsed: &Markdown<'_>) -> String {
    let mut html = String::with_capacity(source.len());
    for (event, range) in parsed.events() {
        if matches!(event, Event::Html(_) | Event::InlineHtml(_)) && range.start >= html.len() {
            html += &" ".repeat(range.start - html.len());
            html += &source[range];
        }
    }
    html
}
