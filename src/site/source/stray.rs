//! Finds a guard at the top of a page's text, in what was meant to be front matter and is not.
//!
//! Only the lines down to the first paragraphs or the first code are read. A guard below those is
//! being written about, and reading on would slow the loading of every page.

#[cfg(test)]
mod tests;

use super::fields::{self, key_on};
use super::front_matter::{FrontMatter, Syntax};
use super::html::is_complete_document;
use crate::site::attributes::guards::{Attempt, Wording, is_invisible, trim};
use crate::site::attributes::slips::{Slip, Verdict};
use crate::site::attributes::spellings::value_of;
use crate::site::{Format, keys, text, values};

const MAX_LINES: usize = 400;
const MAX_PROSE_LINES: usize = 5;
/// Markdown takes a line that is indented this far for code.
const CODE_INDENT: usize = 4;
/// What opens and what closes a comment. A longer opening comes before its own prefix.
const COMMENTS: [(&str, &str); 4] =
    [("<!--", "-->"), ("{{!--", "--}}"), ("{{!", "}}"), ("/*", "*/")];
/// What opens code in Markdown, and in the shortcodes of other generators.
const CODE_OPENINGS: [&str; 5] = ["```", "~~~", "{{<", "{{%", "{%"];
const CODE_TAGS: [&str; 6] = ["pre", "code", "textarea", "script", "style", "xmp"];
/// Word processors turn two or three hyphens into one of these.
const LONG_DASHES: [char; 3] = ['–', '—', '―'];

/// The most telling guard at the top of the text of `source`, which is below its `front_matter`.
/// The line is counted from the start of `source`.
pub fn find(source: &str, format: Format, front_matter: Option<&FrontMatter>) -> Option<Slip> {
    let (head, body) = source.split_at(front_matter.map_or(0, |found| found.body_start));
    let mut scan = Scan::new(format, front_matter.is_some());
    scan.read(body);
    let Finding { verdict, guard, opening } = scan.finding?;

    let is_submission = front_matter.is_some_and(|found| is_sanitized(source, found));
    let verdict = verdict.milder_if(is_submission);
    let message = message(&guard.attempt, opening, front_matter);
    let line = text::lines(head).count() + guard.line;
    (verdict != Verdict::Innocent).then(|| Slip::new(line, message, verdict, guard.attempt))
}

/// The text of such a page is a visitor's, which has no say in its attributes.
fn is_sanitized(source: &str, found: &FrontMatter) -> bool {
    // A block that cannot be parsed hides the page, and is reported, whatever this returns.
    fields::parse(&source[found.inside.clone()], found.syntax).is_ok_and(|fields| {
        value_of(&fields, "sanitize").is_some_and(|value| matches!(values::flag(&value), Ok(true)))
    })
}

fn message(
    attempt: &Attempt,
    opening: Option<Fence>,
    front_matter: Option<&FrontMatter>,
) -> String {
    let fix = match (front_matter, opening) {
        (Some(found), _) => {
            let written = attempt.written(found.syntax);
            format!("the front matter has ended above it: put `{written}` into that")
        }
        (None, Some(Fence { exact: Some(fence), is_first: false })) => format!(
            "front matter must open the file: move or delete all that comes before its first \
             `{fence}`, even if it is invisible"
        ),
        (None, _) => format!(
            "this is not front matter: type `---`, `{}` and `---` afresh, each on a line of its \
             own, at the very top of the file",
            attempt.written(Syntax::Yaml)
        ),
    };
    let key = attempt.key();
    format!("`{key}` is only text here, because {fix} (if it is an example, mark it as code)")
}

/// Whether `line` is a fence, or what someone might type for one.
pub fn is_like_a_fence(line: &str) -> bool {
    let line = trim(line);
    if let Some(label) = line.strip_prefix("---").or_else(|| line.strip_prefix("+++")) {
        let label = label.trim_start();
        let syntaxes = ["yaml", "yml", "toml", "json"];
        if label.starts_with('#') || syntaxes.iter().any(|it| label.eq_ignore_ascii_case(it)) {
            return true;
        }
    }
    // One slip of the finger, or a byte-order mark that was read as three letters.
    if let Some(before) = line.strip_suffix("---").or_else(|| line.strip_suffix("+++"))
        && before.chars().nth(3).is_none()
        && !before.starts_with(['>', '`', '#'])
    {
        return true;
    }

    let marks = || line.chars().filter(|c| !(c.is_whitespace() || is_invisible(*c) || *c == '\\'));
    marks().all(|c| "-+=*_;.−－＋".contains(c) || LONG_DASHES.contains(&c))
        && (marks().count() > 1 || line.contains(LONG_DASHES))
}

#[derive(Clone, Copy)]
struct Fence {
    /// The fence that it is, if it is typed correctly.
    exact: Option<&'static str>,
    /// Whether only white space comes before it.
    is_first: bool,
}

/// What a reader would see above a block.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Above {
    #[default]
    Nothing,
    Heading,
    Text,
    /// Text that ends in a colon, as it does before an example.
    Introduction,
}

struct GuardLine {
    line: usize,
    attempt: Attempt,
    is_commented: bool,
    /// Whether it is below a TOML header, where it may be that table's own key.
    is_in_table: bool,
    /// Whether there is prose between the opening fence and this line.
    follows_prose: bool,
}

/// Some lines that may have been meant as front matter.
#[derive(Default)]
struct Block {
    above: Above,
    opening: Option<Fence>,
    /// The indent of its first key. `None` until it has one.
    indent: Option<usize>,
    /// Whether a blank line follows the opening fence, as it does a rule.
    starts_blank: bool,
    ends_blank: bool,
    has_prose: bool,
    has_table: bool,
    guards: Vec<GuardLine>,
}

struct Finding {
    verdict: Verdict,
    guard: GuardLine,
    opening: Option<Fence>,
}

/// Reads a page's text line by line, and judges each [`Block`] when it ends.
struct Scan {
    format: Format,
    has_front_matter: bool,
    has_seen_anything: bool,
    has_reached_code: bool,
    /// What will close the comment that the scan is in.
    comment_end: Option<&'static str>,
    prose_lines: usize,
    block: Block,
    finding: Option<Finding>,
}

impl Scan {
    fn new(format: Format, has_front_matter: bool) -> Self {
        Self {
            format,
            has_front_matter,
            has_seen_anything: false,
            has_reached_code: false,
            comment_end: None,
            prose_lines: 0,
            block: Block::default(),
            finding: None,
        }
    }

    fn read(&mut self, body: &str) {
        let mut lines = (1..=MAX_LINES).zip(text::lines(body)).peekable();
        while self.prose_lines < MAX_PROSE_LINES
            && !self.has_reached_code
            && let Some((number, line)) = lines.next()
        {
            self.read_line(number, line, lines.peek().map_or("", |(_, next)| *next));
            self.has_seen_anything |= !line.trim().is_empty();
        }
        self.end_block(false);
    }

    fn read_line(&mut self, number: usize, line: &str, next_line: &str) {
        let indent = indent_of(line);
        let follows_fence = self.block.opening.is_some() && !self.block.starts_blank;
        let is_indented_code = self.comment_end.is_none()
            && matches!(self.format, Format::Markdown | Format::Text)
            && indent >= CODE_INDENT
            && self.block.indent.is_none()
            && !follows_fence;
        if is_indented_code && !trim(line).is_empty() {
            return self.read_prose("");
        }

        let (text, is_commented) = self.without_comment_marks(trim(line));
        let text = without_paragraph_tags(text);
        if text.is_empty() {
            if !is_commented {
                self.read_blank();
            }
        } else if is_like_a_fence(text) || matches!(text, "{" | "}") {
            self.read_fence(text, line.trim() == text);
        } else if self.block.indent.is_some_and(|first| indent > first) {
            // The line is part of the value of the key above it.
            self.block.ends_blank = false;
        } else if !is_commented && opens_code(text) {
            self.has_reached_code = true;
        } else if let Some(attempt) =
            Attempt::on_line(text, next_line).or_else(|| self.read_one_line_block(text))
        {
            self.read_key(indent);
            self.block.guards.push(GuardLine {
                line: number,
                attempt,
                is_commented,
                is_in_table: self.block.has_table,
                follows_prose: self.block.has_prose,
            });
        } else if !is_commented {
            self.read_other(text, indent);
        }
    }

    /// The part of `line` that matters, and whether that is inside a comment.
    fn without_comment_marks<'l>(&mut self, mut line: &'l str) -> (&'l str, bool) {
        if self.comment_end.is_none()
            && let Some((opening, end)) = COMMENTS.iter().find(|(it, _)| line.starts_with(*it))
        {
            line = &line[opening.len()..];
            self.comment_end = Some(*end);
        }
        let Some(end) = self.comment_end else { return (line, false) };
        let Some((inside, after)) = line.split_once(end) else { return (trim(line), true) };

        self.comment_end = None;
        if trim(after).is_empty() { (trim(inside), true) } else { (trim(after), false) }
    }

    /// Opens a block, and returns its guard, if `text` is a fence with a guard on the same line.
    fn read_one_line_block(&mut self, text: &str) -> Option<Attempt> {
        if self.block.above != Above::Nothing || text.starts_with("{{") {
            return None;
        }
        let rest = ["---", "+++", "{"].into_iter().find_map(|fence| text.strip_prefix(fence))?;
        let attempt = Attempt::within(rest)?;
        self.read_fence(text, false);
        Some(attempt)
    }

    fn read_blank(&mut self) {
        match (self.block.opening, self.block.indent) {
            (None, Some(_)) => self.end_block(false),
            (Some(_), None) if !self.block.has_prose => self.block.starts_blank = true,
            _ => {}
        }
        self.block.ends_blank = true;
    }

    /// `is_alone` is false if the fence's line has more on it, even if that cannot be seen.
    fn read_fence(&mut self, text: &str, is_alone: bool) {
        self.end_block(true);
        let exact = ["---", "+++"].into_iter().find(|fence| *fence == text);
        self.block.opening = Some(Fence { exact, is_first: is_alone && !self.has_seen_anything });
    }

    fn read_key(&mut self, indent: usize) {
        self.block.indent.get_or_insert(indent);
        self.block.ends_blank = false;
    }

    /// Reads a line that is neither blank, nor a fence, nor a guard.
    fn read_other(&mut self, text: &str, indent: usize) {
        let is_fenced = self.block.opening.is_some();
        let is_under_way = (is_fenced || self.block.indent.is_some()) && !self.block.ends_blank;
        let is_comment_or_item = is_under_way && text.starts_with(['#', '-', ']']);
        let is_table = text.starts_with('[') && text.ends_with(']') && !text.contains(' ');

        if is_table && (is_under_way || self.block.indent.is_some()) {
            self.block.has_table = true;
        } else if text.starts_with('{') && !text.starts_with("{{") && text.ends_with(',') {
            // This is JSON whose first key is on the line of its brace.
            self.read_fence(text, false);
        } else if sets_a_key(text, is_fenced) {
            self.read_key(indent);
        } else if !is_comment_or_item && !is_complete_document(text) {
            self.read_prose(text);
        }
    }

    fn read_prose(&mut self, text: &str) {
        self.prose_lines += 1;
        if self.block.opening.is_some() && !self.block.ends_blank {
            self.block.has_prose = true;
            return;
        }

        self.end_block(false);
        let is_heading = text.starts_with('#') || text.starts_with("<h1");
        self.block.above = match self.block.above {
            _ if text.ends_with([':', '：']) => Above::Introduction,
            Above::Nothing | Above::Heading if is_heading => Above::Heading,
            _ => Above::Text,
        };
    }

    /// Judges the guards of the block, and starts the next one. `is_closed` if a fence ends it.
    fn end_block(&mut self, is_closed: bool) {
        let mut block = std::mem::take(&mut self.block);
        let has_content = block.indent.is_some() || block.has_prose;
        self.block.above = if has_content { Above::Text } else { block.above };

        for guard in std::mem::take(&mut block.guards) {
            let verdict = self.judge(&block, is_closed, &guard);
            if verdict > self.finding.as_ref().map_or(Verdict::Innocent, |found| found.verdict) {
                self.finding = Some(Finding { verdict, guard, opening: block.opening });
            }
        }
    }

    fn judge(&self, block: &Block, is_closed: bool, guard: &GuardLine) -> Verdict {
        let attempt = &guard.attempt;
        let is_fenced = block.opening.is_some();
        let is_exact = block.opening.is_some_and(|fence| fence.exact.is_some());
        let is_tight = !block.starts_blank && !block.has_prose;

        // A text file is as likely to be a program's settings as a page.
        let may_be_data = (self.format == Format::Text && !is_exact) || guard.is_in_table;
        if (may_be_data && attempt.wording() != Wording::Unmistakable)
            || (!is_fenced && attempt.is_doubtful)
        {
            return Verdict::Innocent;
        }

        let verdict = match block.above {
            Above::Nothing if is_fenced => {
                Verdict::Plain.milder_if(guard.follows_prose && !is_exact)
            }
            Above::Nothing => Verdict::Plain.milder_if(!is_closed && !attempt.is_plain()),
            above if is_exact && is_tight && is_closed => {
                let may_be_example =
                    above == Above::Introduction || (above == Above::Text && self.has_front_matter);
                Verdict::Plain.milder_if(may_be_example)
            }
            _ if is_closed || (is_fenced && is_tight) => Verdict::Suspicious,
            Above::Heading if attempt.is_plain() => Verdict::Suspicious,
            _ => Verdict::Innocent,
        };

        // A comment is a way to turn front matter off. In HTML it also keeps a browser from
        // showing it.
        let is_turned_off = guard.is_commented && !(self.format.is_html() && is_fenced);
        verdict.milder_if(attempt.is_doubtful).milder_if(is_turned_off)
    }
}

/// The width of the white space that `line` starts with.
fn indent_of(line: &str) -> usize {
    let width = |byte| match byte {
        b' ' => Some(1),
        b'\t' => Some(CODE_INDENT),
        _ => None,
    };
    line.bytes().map_while(width).sum()
}

/// A visual editor makes a paragraph of each line that is typed into it.
fn without_paragraph_tags(line: &str) -> &str {
    let line = line.strip_prefix("<p>").unwrap_or(line);
    line.strip_suffix("</p>").or_else(|| line.strip_suffix("<br>")).unwrap_or(line)
}

fn opens_code(line: &str) -> bool {
    let is_code_tag = |rest: &str| {
        let name = rest.split(|c: char| !c.is_ascii_alphabetic()).next().unwrap_or_default();
        CODE_TAGS.iter().any(|tag| name.eq_ignore_ascii_case(tag))
    };
    CODE_OPENINGS.iter().any(|opening| line.starts_with(opening))
        || line.split('<').skip(1).any(is_code_tag)
}

/// With no fence above it, "Note: this" is a sentence, while `Title: This` is a key.
fn sets_a_key(line: &str, is_fenced: bool) -> bool {
    let is_part_of_key = |c: char| c.is_alphanumeric() || "_-.\"'".contains(c);
    // Prose is known by its first word, however long its line is.
    let after_word = line.trim_start_matches(is_part_of_key).trim_start();
    after_word.starts_with([':', '='])
        && key_on(line).is_some_and(|key| {
            (is_fenced && !key.is_empty())
                || key.starts_with(char::is_lowercase)
                || keys::known(key).is_some()
        })
}
