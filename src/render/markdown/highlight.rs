//! Marks up code with `hl-` classes, which the theme colours.

use std::sync::LazyLock;

use syntect::html::{ClassStyle, ClassedHTMLGenerator};
use syntect::parsing::SyntaxSet;

use crate::render::escape;

// Highlighting is slow, so code beyond either limit is shown plain.
const MAX_BYTES_PER_PAGE: usize = 256 << 10;
const MAX_BYTES_PER_LINE: usize = 2000;

static SYNTAXES: LazyLock<SyntaxSet> = LazyLock::new(two_face::syntax::extra_newlines);

/// Highlights the code blocks of one page.
#[derive(Default)]
pub struct Highlighter {
    bytes_highlighted: usize,
}

impl Highlighter {
    /// Renders one code block as a `<pre>`. `language` is empty if the block names none.
    pub fn block(&mut self, language: &str, code: &str) -> String {
        if language.is_empty() {
            return format!("<pre><code>{}</code></pre>\n", escape(code));
        }
        let content = self.highlight(language, code).unwrap_or_else(|| escape(code));
        format!("<pre><code class=\"language-{}\">{content}</code></pre>\n", escape(language))
    }

    /// Returns `None` if the code is over a limit, or its language is unknown or fails to parse it.
    fn highlight(&mut self, language: &str, code: &str) -> Option<String> {
        if self.bytes_highlighted + code.len() > MAX_BYTES_PER_PAGE
            || code.lines().any(|line| line.len() > MAX_BYTES_PER_LINE)
        {
            return None;
        }
        self.bytes_highlighted += code.len();

        let token = if language == "shell" { "sh" } else { language };
        let syntax = SYNTAXES.find_syntax_by_token(token)?;
        let style = ClassStyle::SpacedPrefixed { prefix: "hl-" };
        let mut generator = ClassedHTMLGenerator::new_with_class_style(syntax, &SYNTAXES, style);
        for line in code.split_inclusive('\n') {
            generator.parse_html_for_line_which_includes_newline(line).ok()?;
        }
        Some(generator.finalize())
    }
}
