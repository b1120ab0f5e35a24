//! Proves, without running it, that a template shows what it is given to every reader.
//!
//! Such a component or layout is called ordinary. Any other may withhold text, so a page that uses
//! it has to be rendered to learn what a reader gets. The proof knows only the usual ways of
//! printing a variable, since a doubt costs time and a wrong proof gives text away.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use handlebars::Template;
use handlebars::template::{DecoratorTemplate, HelperTemplate, Parameter, TemplateElement};

use super::compiled::CompiledTemplate;
use super::layouts::Layouts;
use super::readers::asks_about_reader;
use super::slots::string_literal;
use crate::hooks::{Function, Hooks};
use crate::site::{Attributes, SitePath};

pub(super) const COMPONENT_VARIABLE: &str = "component";
const CONTENT_VARIABLE: &str = "content";
/// The partial that prints the block with which its template was called.
const PARTIAL_BLOCK: &str = "@partial-block";
// Partials can use each other, so a proof is given up at these limits.
const MAX_DEPTH: usize = 32;
const MAX_STEPS: usize = 100_000;

/// Which of a site's templates are ordinary.
#[derive(Clone, Default)]
pub(super) struct Ordinary {
    /// By name.
    components: BTreeSet<String>,
    /// The components and widgets that treat all readers alike, which the ordinary ones do too.
    impartial_components: Arc<BTreeSet<String>>,
    layouts: BTreeSet<SitePath>,
    /// Whether an `after_render` hook could take text out of a page for some readers only.
    has_filtering_hook: bool,
}

impl Layouts {
    /// Works out which templates are ordinary. Call it when the templates or the hooks change.
    pub fn find_ordinary(&mut self, hooks: &Hooks) {
        let mut components = BTreeSet::new();
        let mut impartial = BTreeSet::new();
        let widgets = &hooks.extensions.widgets;
        // A widget runs in place of the component of its name.
        for (name, template) in self.components().filter(|(name, _)| !widgets.contains_key(*name)) {
            let is_ordinary = self.always_prints(template, COMPONENT_VARIABLE, hooks);
            if is_ordinary {
                components.insert(name.clone());
            }
            if is_ordinary || !self.may_choose_readers(template, hooks) {
                impartial.insert(name.clone());
            }
        }
        for (name, widget) in widgets {
            if !asks_about_reader(&widget.function, 1) {
                impartial.insert(name.clone());
            }
        }

        let layouts = self
            .page_layouts()
            .filter(|layout| self.always_prints(layout, CONTENT_VARIABLE, hooks))
            .map(|layout| layout.path.clone())
            .collect();
        let has_filtering_hook = hooks.listeners("after_render").iter().any(can_tell_readers_apart);
        self.ordinary = Ordinary {
            components,
            impartial_components: impartial.into(),
            layouts,
            has_filtering_hook,
        };
    }

    /// The names of the components that show every reader the same part of what they enclose.
    pub fn impartial_components(&self) -> &Arc<BTreeSet<String>> {
        &self.ordinary.impartial_components
    }

    /// Whether the component `name` could show what it encloses to some readers only. One that is
    /// missing could, since it may be misspelt or broken.
    pub(in crate::render) fn component_may_choose_readers(&self, name: &str) -> bool {
        !self.ordinary.impartial_components.contains(name)
    }

    /// Whether the component `name` could keep what it encloses from a reader.
    pub(in crate::render) fn component_may_withhold(&self, name: &str) -> bool {
        !self.ordinary.components.contains(name)
    }

    /// Whether the layouts of a page with these attributes could keep its body from a reader.
    pub(in crate::render) fn layout_may_withhold(&self, page: &Attributes) -> bool {
        self.layouts_for(page).any(|layout| !self.ordinary.layouts.contains(&layout.path))
    }

    /// Whether a hook could keep a part of any page from a reader.
    pub(in crate::render) fn hook_may_withhold(&self) -> bool {
        self.ordinary.has_filtering_hook
    }

    fn always_prints(&self, template: &CompiledTemplate, variable: &str, hooks: &Hooks) -> bool {
        let templates = self.with_partials(vec![template]).into_iter();
        let assigned = templates.flat_map(|template| &template.declarations.assigned);
        let mut proof = Proof {
            layouts: self,
            hooks,
            assigned: assigned.map(String::as_str).collect(),
            inline_partials: HashMap::new(),
            depth: 0,
            steps: 0,
        };
        proof.prints(template.template(), variable)
    }
}

/// An `after_render` hook learns who is reading from its first argument, the page, or from its
/// second, the HTML. It need not learn it at all to replace an element, since a layout can make
/// a selector match for some readers only.
fn can_tell_readers_apart(listener: &Function) -> bool {
    let can_replace = listener.script_mentions("inject") && listener.script_mentions("replace");
    can_replace || listener.arity > 1 || asks_about_reader(listener, 0)
}

/// The search for a place where a template prints a variable whatever its conditions come to.
struct Proof<'l> {
    layouts: &'l Layouts,
    hooks: &'l Hooks,
    /// The variables that `{{set}}` could change before they are printed.
    assigned: BTreeSet<&'l str>,
    /// The partials that `{{#*inline}}` has defined so far.
    inline_partials: HashMap<&'l str, &'l Template>,
    depth: usize,
    steps: usize,
}

impl<'l> Proof<'l> {
    fn prints(&mut self, template: &'l Template, variable: &str) -> bool {
        self.steps += template.elements.len();
        if self.assigned.contains(variable) || self.depth == MAX_DEPTH || self.steps > MAX_STEPS {
            return false;
        }

        self.depth += 1;
        let prints = template.elements.iter().any(|element| self.element_prints(element, variable));
        self.depth -= 1;
        prints
    }

    fn block_prints(&mut self, block: Option<&'l Template>, variable: &str) -> bool {
        block.is_some_and(|block| self.prints(block, variable))
    }

    fn element_prints(&mut self, element: &'l TemplateElement, variable: &str) -> bool {
        match element {
            TemplateElement::Expression(call)
            | TemplateElement::HtmlExpression(call)
            | TemplateElement::HelperBlock(call) => self.call_prints(call, variable),
            TemplateElement::PartialExpression(call) | TemplateElement::PartialBlock(call) => {
                self.partial_prints(call, variable)
            }
            TemplateElement::DecoratorBlock(call) => {
                if let Some(name) = call.params.first().and_then(string_literal)
                    && let Some(body) = &call.template
                {
                    self.inline_partials.insert(name, body);
                }
                false
            }
            _ => false,
        }
    }

    fn call_prints(&mut self, call: &'l HelperTemplate, variable: &str) -> bool {
        let Some(name) = call.name.as_name() else { return false };
        if call.params.is_empty() {
            return name == variable && !call.block && call.hash.is_empty();
        }
        // A hook's helper replaces the built-in one.
        if self.hooks.extensions.helpers.contains_key(name) {
            return false;
        }

        let is_about_variable = matches!(&call.params[..], [only] if names(only, variable));
        let block = call.template.as_ref();
        match name {
            "markdown" => is_about_variable && !call.block,
            // If this condition fails, there is nothing to print.
            "if" if is_about_variable => self.block_prints(block, variable),
            "if" | "unless" => {
                self.block_prints(block, variable)
                    && self.block_prints(call.inverse.as_ref(), variable)
            }
            "decorate" => {
                let name = call.params.first().and_then(string_literal);
                let partial = name.and_then(|name| self.partial_file(name));
                self.block_prints(block, variable) && self.block_prints(partial, COMPONENT_VARIABLE)
            }
            _ => false,
        }
    }

    fn partial_prints(&mut self, call: &'l DecoratorTemplate, variable: &str) -> bool {
        let Some(name) = call.name.as_name() else { return false };
        if name == PARTIAL_BLOCK {
            return variable == PARTIAL_BLOCK;
        }
        // An argument gives the partial other variables, and each call has a block of its own.
        if !call.params.is_empty() || variable == PARTIAL_BLOCK {
            return false;
        }

        // The block runs before the partial, and can define partials for it.
        let is_inherited = !call.hash.contains_key(variable);
        let is_in_block = self.block_prints(call.template.as_ref(), variable) && is_inherited;
        let inline = self.inline_partials.get(name).copied();
        let Some(partial) = inline.or_else(|| self.partial_file(name)) else { return is_in_block };

        let mut options = call.hash.iter().filter(|(_, value)| names(value, variable));
        (is_in_block && self.prints(partial, PARTIAL_BLOCK))
            || (is_inherited && self.prints(partial, variable))
            || options.any(|(option, _)| self.prints(partial, option))
    }

    fn partial_file(&self, name: &str) -> Option<&'l Template> {
        self.layouts.partial(name).map(CompiledTemplate::template)
    }
}

fn names(parameter: &Parameter, variable: &str) -> bool {
    parameter.as_name() == Some(variable)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hooks::Script;
    use crate::render::LayoutFile;
    use crate::testing::path;

    const PARTIALS: [(&str, &str); 6] = [
        ("card", "<div>{{{component}}}</div>"),
        ("body", "{{{text}}}"),
        ("frame", "{{> @partial-block}}"),
        ("base", "{{#> main}}Nothing{{/main}}"),
        ("blank", "{{#unless page.edit_url}}{{set component=''}}{{/unless}}"),
        ("endless", "{{> endless}}{{> endless}}"),
    ];

    fn layouts_with(component: &str, script: &str) -> Layouts {
        let compile = |source| CompiledTemplate::new(&path("layouts/a.hbs"), source, 0).unwrap();
        let mut layouts = Layouts::built_in().clone();
        layouts.set_template(LayoutFile::Component("a"), Some(compile(component)));
        for (name, source) in PARTIALS {
            layouts.set_template(LayoutFile::Partial(name), Some(compile(source)));
        }

        let mut hooks = Hooks::default();
        let file = path("hooks/a.rhai");
        hooks.set(&file, Some(Script::compile(&file, script.as_bytes()).unwrap()));
        layouts.find_ordinary(&hooks);
        layouts
    }

    #[test]
    fn a_component_that_always_prints_its_content_is_ordinary() {
        let ordinary = [
            "{{#if title}}<b>{{title}}</b>{{/if}}{{{component}}}",
            "{{markdown component}}",
            "{{#if component}}<p>{{component}}</p>{{/if}}",
            "{{#if a}}{{{component}}}{{else if b}}{{{component}}}{{else}}{{> card}}{{/if}}",
            "{{> body text=component}}",
            "{{#decorate 'card'}}{{{component}}}{{/decorate}}",
            "{{#> frame}}{{{component}}}{{/frame}}",
            "{{#> base}}{{#*inline 'main'}}{{{component}}}{{/inline}}{{/base}}",
        ];
        for source in ordinary {
            assert!(!layouts_with(source, "").component_may_withhold("a"), "{source}");
        }
    }

    #[test]
    fn any_other_component_may_withhold() {
        let doubtful = [
            "",
            "{{#if page.edit_url}}{{{component}}}{{/if}}",
            "{{#if a}}{{{component}}}{{else if b}}{{{component}}}{{/if}}",
            "{{#unless component}}{{{component}}}{{/unless}}",
            "{{truncate component 20}}",
            "{{> blank}}{{{component}}}",
            "{{> card component='Log in'}}",
            "{{> card site}}",
            "{{#> base}}{{{component}}}{{/base}}",
            "{{#*inline 'card'}}{{/inline}}{{> card}}",
            "{{#decorate 'body'}}{{{component}}}{{/decorate}}",
            "{{> endless}}",
        ];
        for source in doubtful {
            assert!(layouts_with(source, "").component_may_withhold("a"), "{source}");
        }
        assert!(Layouts::built_in().component_may_withhold("include"));
        assert!(!Layouts::built_in().layout_may_withhold(&Attributes::default()));
    }

    #[test]
    fn a_component_chooses_its_readers_only_if_it_can_learn_of_them() {
        let script = r#"fn helpers() { ["may_edit"] } fn may_edit(page) { page.edit_url != () }
            fn before_render(page) { set_variable("is_staff", may_edit(page)); }"#;
        let conditions = [
            ("label", false),
            ("(eq (lower page.title) (date page.date))", false),
            ("(index site.globals key)", false),
            ("@root.page.[edit_url]", true),
            ("(lookup page 'rate_url')", true),
            ("(index page key)", true),
            ("(include '/club')", true),
            ("(query 'key')", true),
            ("(may_edit page)", true),
            ("is_staff", true),
        ];
        for (condition, chooses) in conditions {
            let source = "{{#if X}}{{{component}}}{{/if}}".replace('X', condition);
            let layouts = layouts_with(&source, script);
            assert_eq!(layouts.component_may_choose_readers("a"), chooses, "{condition}");
        }

        let samples = [
            ("{{#with page}}{{{../component}}}{{/with}}{{tags}}", "", false),
            ("{{page.edit_url}}", "", false),
            ("{{> blank}}{{{component}}}", "", true),
            ("{{> (concat 'ca' 'rd')}}", "", true),
            ("{{#list parent='/club'}}{{{../component}}}{{/list}}", "", true),
            ("", r#"fn widgets() { ["a"] } fn a(it, page) { page.title }"#, false),
            ("", r#"fn widgets() { ["a"] } fn a(it) { it.edit_url }"#, false),
            ("", r#"fn widgets() { ["a"] } fn a(it, page) { page.edit_url }"#, true),
        ];
        for (source, script, chooses) in samples {
            let layouts = layouts_with(source, script);
            assert_eq!(layouts.component_may_choose_readers("a"), chooses, "{source}{script}");
        }
    }

    #[test]
    fn hooks_can_withhold_too() {
        let widget = r#"fn widgets() { ["a"] } fn a() {}"#;
        assert!(layouts_with("{{{component}}}", widget).component_may_withhold("a"));
        let helper = r#"fn helpers() { ["markdown"] } fn markdown() {}"#;
        assert!(layouts_with("{{markdown component}}", helper).component_may_withhold("a"));

        let scripts = [
            ("fn after_render(page) { page.title; }", false),
            ("fn after_render(page) { page.edit_url; }", true),
            ("fn after_render(page, html) { html }", true),
            (r#"fn after_render() { inject("main", "append", "!"); }"#, false),
            (r#"fn after_render() { inject(".visitor b", "replace", ""); }"#, true),
        ];
        for (script, may_withhold) in scripts {
            assert_eq!(layouts_with("", script).hook_may_withhold(), may_withhold, "{script}");
        }
    }
}
