//! The settings that decide what the paths and times in other settings mean.

use super::Settings;

impl Settings {
    /// Whether a rule, a default or a schedule means the same here as it would in `other`.
    pub fn is_interpreted_as(&self, other: &Self) -> bool {
        self.languages == other.languages
            && self.timezone == other.timezone
            && self.access.model == other.access.model
    }

    /// These rules and defaults, with the meaning that they would have in `other`.
    pub fn interpreted_as(&self, other: &Self) -> Self {
        let mut settings = self.clone();
        settings.languages = other.languages.clone();
        settings.timezone = other.timezone.clone();
        settings.access.model = other.access.model;

        let rule_globs = settings.access.rules.iter_mut().map(|rule| &mut rule.globs);
        let default_globs = settings.defaults.iter_mut().map(|defaults| &mut defaults.globs);
        for globs in rule_globs.chain(default_globs) {
            globs.set_languages(&other.languages);
        }
        settings
    }
}
