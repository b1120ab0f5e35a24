//! Limits the depth, time and output of templates.
//!
//! Handlebars has no limits of its own, so two partials that include each other would overflow the
//! stack and end the process. [`instrument`] therefore puts a call to a guard helper at the start
//! and the end of every block, and those calls check the render's [`Budget`].

use std::cell::Cell;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use handlebars::template::{Parameter, TemplateElement};
use handlebars::{
    Context, Handlebars, Helper, HelperDef, HelperResult, Output, RenderContext, RenderError,
    RenderErrorReason, Renderable, Template,
};
use parking_lot::Mutex;

/// How deep blocks and partials may be inside one another. A recursive menu takes about three
/// levels for each of its own.
const MAX_DEPTH: usize = 100;
/// How deep brackets may be inside one tag.
const MAX_BRACKET_DEPTH: usize = 16;
const MAX_TIME: Duration = Duration::from_secs(5);
pub const MAX_OUTPUT_BYTES: usize = 64 << 20;
/// Handlebars finds the line of each tag by reading the source from its start, so the time that it
/// takes to compile follows the sum of the tags' offsets. This much takes about five seconds.
const MAX_SUM_OF_TAG_OFFSETS: u64 = 1 << 30;

/// In a debug build the deepest render takes a few megabytes, which is more than a thread may have.
const STACK_BYTES: usize = 16 << 20;

/// The names of the guard helpers. They contain a space, so that no template can call them.
const ENTER_HELPER: &str = "guard enter";
const LEAVE_HELPER: &str = "guard leave";

/// The depth and the deadline of one render, shared by all the templates that it runs.
pub struct Budget {
    /// How many blocks and partials are open.
    depth: AtomicUsize,
    deadline: Mutex<Instant>,
}

impl Default for Budget {
    fn default() -> Self {
        Self { depth: AtomicUsize::new(0), deadline: (Instant::now() + MAX_TIME).into() }
    }
}

impl Budget {
    /// Restarts the clock for the next step of a render, so that this step does not fail because
    /// an earlier one was slow. It does nothing while a template is running, so that a template
    /// cannot extend its own time.
    pub fn renew(&self) {
        if self.depth.load(Relaxed) == 0 {
            *self.deadline.lock() = Instant::now() + MAX_TIME;
        }
    }

    /// A budget with the depth and the time that this one has left.
    pub fn remainder(&self) -> Self {
        Self { depth: self.depth.load(Relaxed).into(), deadline: (*self.deadline.lock()).into() }
    }

    /// Fails once the deadline has passed. Call it in any loop whose length a page controls.
    pub fn check_time(&self) -> HelperResult {
        if Instant::now() > *self.deadline.lock() {
            return Err(render_error("the page takes more than 5 seconds to render"));
        }
        Ok(())
    }
}

/// An error that stops a template, and is shown to its author as `reason`.
pub fn render_error(reason: impl Into<String>) -> RenderError {
    RenderErrorReason::Other(reason.into()).into()
}

/// The error for a render that would exceed [`MAX_OUTPUT_BYTES`].
#[derive(Debug, thiserror::Error)]
#[error("the page is larger than 64 MB")]
pub struct TooLarge;

thread_local! {
    /// The size of all the outputs that are open on this thread. Each is to become a part of the
    /// one around it, so the limit is on their sum.
    static OPEN_BYTES: Cell<usize> = const { Cell::new(0) };
}

/// Collects a template's output, and fails when that would exceed [`MAX_OUTPUT_BYTES`].
#[derive(Default)]
pub struct BoundedOutput(String);

impl BoundedOutput {
    pub fn into_string(mut self) -> String {
        self.close()
    }

    fn close(&mut self) -> String {
        OPEN_BYTES.set(OPEN_BYTES.get().saturating_sub(self.0.len()));
        std::mem::take(&mut self.0)
    }

    fn push(&mut self, text: &str) -> Result<(), TooLarge> {
        let open_bytes = OPEN_BYTES.get() + text.len();
        if open_bytes > MAX_OUTPUT_BYTES {
            return Err(TooLarge);
        }
        OPEN_BYTES.set(open_bytes);
        self.0.push_str(text);
        Ok(())
    }
}

impl Drop for BoundedOutput {
    fn drop(&mut self) {
        self.close();
    }
}

impl Output for BoundedOutput {
    fn write(&mut self, text: &str) -> std::io::Result<()> {
        self.push(text).map_err(std::io::Error::other)
    }
}

impl std::fmt::Write for BoundedOutput {
    fn write_str(&mut self, text: &str) -> std::fmt::Result {
        self.push(text).map_err(|TooLarge| std::fmt::Error)
    }
}

/// The offset of the first tag at which `source` would take too long to compile.
pub(super) fn find_excessive_length(source: &str) -> Option<usize> {
    let mut sum = 0;
    source.match_indices("{{").map(|(offset, _)| offset).find(|offset| {
        sum += *offset as u64;
        sum > MAX_SUM_OF_TAG_OFFSETS
    })
}

/// The offset of the first tag at which `source` nests too deeply to be parsed. The parser of
/// Handlebars is recursive, so this has to be found by a rough scan before it runs.
pub(super) fn find_excessive_nesting(source: &str) -> Option<usize> {
    // The depth that each open block adds. Each `else if` is parsed as a block inside the last.
    let mut block_depths: Vec<usize> = Vec::new();
    for (offset, opening) in source.match_indices("{{") {
        let up_to_next_tag = source[offset + opening.len()..].split("{{").next();
        let tag = up_to_next_tag.unwrap_or_default().trim_start_matches(['~', ' ', '\t', '\n']);

        if tag.starts_with('#') {
            block_depths.push(1);
        } else if tag.starts_with('/') {
            block_depths.pop();
        } else if (tag.starts_with("else") || tag.starts_with('^'))
            && let Some(depth) = block_depths.last_mut()
        {
            *depth += 1;
        }

        let is_comment = tag.starts_with('!');
        if (!is_comment && has_excessive_brackets(tag))
            || block_depths.iter().sum::<usize>() > MAX_DEPTH
        {
            return Some(offset);
        }
    }
    None
}

/// `tag` is the text that follows a `{{`.
fn has_excessive_brackets(tag: &str) -> bool {
    let mut depth = 0_usize;
    for character in tag.split("}}").next().unwrap_or_default().chars() {
        match character {
            '(' | '[' | '{' => depth += 1,
            ')' | ']' | '}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > MAX_BRACKET_DEPTH {
            return true;
        }
    }
    false
}

/// Puts calls to the guard helpers around `template` and each block in it. The same pass adds
/// `lines_above` to the line numbers, and stops partials from being indented.
pub(super) fn instrument(template: &mut Template, lines_above: usize) {
    static ENTER: LazyLock<TemplateElement> = LazyLock::new(|| call_of(ENTER_HELPER));
    static LEAVE: LazyLock<TemplateElement> = LazyLock::new(|| call_of(LEAVE_HELPER));

    for element in &mut template.elements {
        match element {
            TemplateElement::HelperBlock(block) => {
                for branch in block.template.iter_mut().chain(&mut block.inverse) {
                    instrument(branch, lines_above);
                }
            }
            TemplateElement::PartialBlock(block)
            | TemplateElement::PartialExpression(block)
            | TemplateElement::DecoratorBlock(block) => {
                // Indenting a partial would also indent the text of every `<pre>` in it.
                block.indent = None;
                if let Some(body) = &mut block.template {
                    instrument(body, lines_above);
                }
            }
            _ => {}
        }
    }

    // `mapping` has the line and column of each element, so the new first element needs an entry.
    for position in &mut template.mapping {
        position.0 += lines_above;
    }
    if let Some(first) = template.mapping.first().cloned() {
        template.mapping.insert(0, first);
    }
    template.elements.insert(0, ENTER.clone());
    template.elements.push(LEAVE.clone());
}

/// An element that calls `helper`. The parser would not accept that name, so this compiles another
/// call and renames it.
fn call_of(helper: &str) -> TemplateElement {
    let mut template = Template::compile("{{name}}").expect("this is valid Handlebars");
    let mut element = template.elements.remove(0);
    if let TemplateElement::Expression(call) = &mut element {
        call.name = Parameter::Name(helper.to_owned());
    }
    element
}

/// Runs a template that has been through [`instrument`], on a stack that is large enough for it.
pub(super) fn run<'a>(
    template: &'a Template,
    registry: &'a Handlebars<'a>,
    data: &'a Context,
    render_context: &mut RenderContext<'a, 'a>,
    budget: &'a Budget,
) -> Result<String, RenderError> {
    render_context.register_local_helper(ENTER_HELPER, Box::new(Guard::Enter(budget)));
    render_context.register_local_helper(LEAVE_HELPER, Box::new(Guard::Leave(budget)));

    let mut output = BoundedOutput::default();
    let depth_before = budget.depth.load(Relaxed);
    let result = stacker::maybe_grow(STACK_BYTES / 2, STACK_BYTES, || {
        template.render(registry, data, render_context, &mut output)
    });
    // A template that fails never reaches the ends of its open blocks.
    budget.depth.store(depth_before, Relaxed);

    result.map(|()| output.into_string())
}

/// The helper at the start or the end of a block.
enum Guard<'a> {
    Enter(&'a Budget),
    Leave(&'a Budget),
}

impl HelperDef for Guard<'_> {
    fn call<'reg: 'rc, 'rc>(
        &self,
        _: &Helper<'rc>,
        _: &'reg Handlebars<'reg>,
        _: &'rc Context,
        _: &mut RenderContext<'reg, 'rc>,
        _: &mut dyn Output,
    ) -> HelperResult {
        match self {
            Self::Enter(budget) => {
                if budget.depth.fetch_add(1, Relaxed) > MAX_DEPTH {
                    return Err(render_error(
                        "blocks and partials nest more than 100 deep: \
                         do two partials include each other?",
                    ));
                }
                budget.check_time()
            }
            Self::Leave(budget) => {
                budget.depth.fetch_sub(1, Relaxed);
                Ok(())
            }
        }
    }
}
