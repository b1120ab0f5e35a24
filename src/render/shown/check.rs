//! Finds where a page's use of a component for some readers may not do what its author expects.

use crate::render::{Renderer, markdown};
use crate::site::source::components;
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

        let mut warnings = Vec::new();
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
}
