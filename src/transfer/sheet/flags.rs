//! The words that spreadsheets write for true and false.

/// In each language, the word for true and then that for false.
const LANGUAGES: [FlagWords; 17] = [
    ["TRUE", "FALSE"],
    ["WAHR", "FALSCH"],
    ["VRAI", "FAUX"],
    ["VERDADERO", "FALSO"],
    ["VERDADEIRO", "FALSO"],
    ["VERO", "FALSO"],
    ["WAAR", "ONWAAR"],
    ["SANT", "FALSKT"],
    ["SAND", "FALSK"],
    ["SANN", "USANN"],
    ["TOSI", "EPÄTOSI"],
    ["PRAWDA", "FAŁSZ"],
    ["PRAVDA", "NEPRAVDA"],
    ["IGAZ", "HAMIS"],
    ["DOĞRU", "YANLIŞ"],
    ["ИСТИНА", "ЛОЖЬ"],
    ["ІСТИНА", "ХИБНІСТЬ"],
];
/// These are also colours, materials and names, so alone they do not show a sheet's language.
const ORDINARY_WORDS: [&str; 5] = ["FAUX", "SAND", "SANT", "VERO", "PRAVDA"];
const MAX_BYTES: usize = 16;

type FlagWords = [&'static str; 2];

/// The flag that `text` spells in any language and letter case.
pub fn read(text: &str) -> Option<bool> {
    if text.len() > MAX_BYTES {
        return None;
    }
    let word = text.to_uppercase();
    LANGUAGES.iter().find(|words| words.contains(&&*word)).map(|[yes, _]| *yes == word)
}

/// The languages that a sheet has flags in, with a bit for each of [`LANGUAGES`].
#[derive(Clone, Copy, Default)]
pub struct FlagLanguages(u32);

impl FlagLanguages {
    /// Adds the languages in which a cell's `text` can only be a flag.
    pub fn learn(&mut self, text: &str) {
        if !ORDINARY_WORDS.contains(&text) {
            self.0 |= Self::having(text);
        }
    }

    /// Like [`read`], for a cell that could as well be text.
    pub fn read(self, text: &str) -> Option<bool> {
        read(text).filter(|_| self.0 & Self::having(text) != 0)
    }

    fn having(word: &str) -> u32 {
        let languages = LANGUAGES.iter().enumerate().filter(|(_, words)| words.contains(&word));
        languages.map(|(index, _)| 1 << index).sum()
    }
}
