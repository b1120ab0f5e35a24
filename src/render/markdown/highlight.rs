//! Marks up code with `hl-` classes, which the theme colours.

use std::sync::LazyLock;

use syntect::html::{ClassStyle, ClassedHTMLGenerator};
use syntect::parsing::SyntaxSet;

use crate::render::escape;

/// Highlighting is slow, so past these limits code is shown plain.
const BYTES_PER_PAGE: usize = 256 << 10;
const BYTES_PER_LINE: usize = 2000;

static SYNTAXES: LazyLock<SyntaxSet> = LazyLock::new(two_face::syntax::extra_newlines);

/// Highlights the code blocks of one page.
#[derive(Default)]
pub struct Highlighter {
    spent: usize,
}

impl Highlighter {
    pub fn block(&mut self, language: &str, code: &str) -> String {
        if language.is_empty() {
            return format!("<pre><code>{}</code></pre>\n", escape(code));
        }
        let inside = self.spans(language, code).unwrap_or_else(|| escape(code));
        format!("<pre><code class=\"language-{}\">{inside}</code></pre>\n", escape(language))
    }

    fn spans(&mut self, language: &str, code: &str) -> Option<String> {
        if self.spent + code.len() > BYTES_PER_PAGE
            || code.lines().any(|line| line.len() > BYTES_PER_LINE)
        {
            return None;
        }
        self.spent += code.len();
        let syntax =
            SYNTAXES.find_syntax_by_token(if language == "shell" { "sh" } else { language })?;
        let style = ClassStyle::SpacedPrefixed { prefix: "hl-" };
        let mut generator = ClassedHTMLGenerator::new_with_class_style(syntax, &SYNTAXES, style);
        for line in code.split_inclusive('\n') {
            generator.parse_html_for_line_which_includes_newline(line).ok()?;
        }
        Some(generator.finalize())
    }
}
