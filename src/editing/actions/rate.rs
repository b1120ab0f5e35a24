//! A visitor's rating of a page.

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::MAX_TITLE_CHARS;
use super::contribution::{Contribution, readable_page};
use crate::clock;
use crate::editing::{Context, EditError, Result};
use crate::site::{Level, Node, SCORES, text};
use crate::store::ChangeId;

const MAX_TEXT_CHARS: usize = 2000;

/// The rating form, as a visitor sends it.
#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
pub struct RatingSubmission {
    /// The URL of the page.
    pub page: String,
    pub score: String,
    /// Plain text.
    pub body: String,
    pub name: String,
    /// The honeypot: only robots fill it in.
    pub website: String,
}

impl RatingSubmission {
    /// The page that is being rated, if the actor may rate it.
    pub fn rated_page<'c>(&self, context: &'c Context) -> Result<Node<'c>> {
        let authorizer = context.authorizer();
        let node = readable_page(context, &self.page, "rate")?;
        authorizer.need_level(Level::Comment, node.item(), || format!("rate {}", node.url()))?;
        if !authorizer.may_rate(&node) {
            return Err(EditError::Invalid(format!("{} takes no ratings", node.url())));
        }
        Ok(node)
    }
}

/// Queues a rating for review.
pub fn rate_page(context: &Context, rating: &RatingSubmission) -> Result<()> {
    let page = rating.rated_page(context)?;
    let invalid = |why: &str| EditError::Invalid(why.to_owned());

    let score = rating.score.trim().parse().ok().filter(|score| SCORES.contains(score));
    let score = score.ok_or_else(|| invalid("choose a score from 1 to 5"))?;
    // A browser sends each line end as two characters, and counts it as one.
    if rating.body.chars().filter(|c| *c != '\r').count() > MAX_TEXT_CHARS {
        return Err(EditError::TooLarge(
            "the text is too long: it can have 2,000 characters at most".into(),
        ));
    }

    let folder = page.page().and_then(|page| page.path.ratings_folder());
    let folder = folder.ok_or_else(|| invalid("this page's name is too long to take ratings"))?;
    let file_name = format!("{}-{}.md", clock::now().strftime("%F"), ChangeId::random());
    let contribution = Contribution {
        kind: "rating",
        parent: &page,
        title: text::one_line(&format!("Rating of {}", page.title()), MAX_TITLE_CHARS),
        body: &rating.body,
        attributes: json!({ "score": score }),
        name: &rating.name,
        email: "",
        honeypot: &rating.website,
    };
    contribution.queue(context, |_, _| Ok(folder.join(&file_name)?))
}
