//! The fields of the search index, which has one document for each page.

use std::sync::LazyLock;

use tantivy::schema::{
    Field, IndexRecordOption, STORED, STRING, Schema, TextFieldIndexing, TextOptions,
};

/// The number of [`Fields::texts`].
pub(super) const TEXT_FIELDS: usize = 4;
/// How many of those, from the first, may be searched by an actor who may not read the page.
pub(super) const SUMMARY_FIELDS: usize = 2;

pub(super) struct Fields {
    pub schema: Schema,
    /// The page's file.
    pub path: Field,
    /// A hash of everything that the document was made from, which shows whether it is stale.
    pub version: Field,
    /// The name of each component that could enclose a part of the body.
    pub components: Field,
    /// The stems of the words in the title, the description, the keywords and the body.
    pub texts: [Field; TEXT_FIELDS],
    /// The title's words, folded and joined into one term.
    pub whole_title: Field,
    /// Every word, folded but not stemmed, for spelling suggestions.
    pub spellings: Field,
}

pub(super) static FIELDS: LazyLock<Fields> = LazyLock::new(|| {
    // The indexer splits and stems the text itself, and hands over the terms with spaces between.
    let terms = |record| {
        let indexing =
            TextFieldIndexing::default().set_tokenizer("whitespace").set_index_option(record);
        TextOptions::default().set_indexing_options(indexing)
    };

    let mut schema = Schema::builder();
    Fields {
        path: schema.add_text_field("path", STRING | STORED),
        version: schema.add_u64_field("version", STORED),
        components: schema.add_text_field("components", STORED),
        texts: ["title", "description", "keywords", "body"]
            .map(|name| schema.add_text_field(name, terms(IndexRecordOption::WithFreqs))),
        whole_title: schema.add_text_field("whole_title", STRING),
        spellings: schema.add_text_field("spellings", terms(IndexRecordOption::Basic)),
        schema: schema.build(),
    }
});
