//! The extractor for a wizard's pages.

/// Defines a framework's `WizardPage`, whose moves are `$response`s.
macro_rules! wizard_page {
    ($(#[$example:meta])* $response:ty) => {
        /// The wizard in `?wid=`, for a step's page and for its form, which posts to the page's own address.
        /// Without a running one, the answer is [`Expired`](super::Expired).
        ///
        $(#[$example])*
        ///
        /// # Errors
        ///
        /// Every method can fail in [the ways that all flows share](crate::Flows#errors).
        #[derive(Debug)]
        pub struct WizardPage {
            /// The wizard's id at this step.
            pub id: String,
            /// The wizard's data.
            pub stash: crate::object::Object,
            /// The step's [arguments](crate::Step::args), or null.
            pub args: serde_json::Value,
            session: starch::Session,
        }

        impl WizardPage {
            async fn find(session: starch::Session, query: &str) -> starch::Result<Option<Self>> {
                let id = crate::web::address::field(query, "wid").unwrap_or_default();
                let found = match session.wizard(&id).describe().await {
                    Ok(wizard) => wizard.map(|wizard| (wizard.current().map(|step| step.args.clone()), wizard.stash)),
                    // The library of 1.0 cannot describe a wizard, and its steps have no arguments.
                    Err(starch::Error::Invalid(_)) => session.wizard(&id).stash().await?.map(|stash| (None, stash)),
                    Err(error) => return Err(error),
                };
                Ok(found.map(|(args, stash)| Self { id, stash, args: args.unwrap_or_default(), session }))
            }

            /// The wizard, for anything else.
            pub fn wizard(&self) -> crate::wizard::Wizard<'_, &starch::Session> {
                self.session.wizard(&self.id)
            }

            /// Goes to the next step.
            pub async fn next(&self) -> starch::Result<$response> {
                Ok(Answer::of_move(self.wizard().goto_next().await?).into())
            }

            /// Puts the fields of `values` in the stash, and goes to the next step.
            pub async fn next_with(&self, values: impl serde::Serialize + Send) -> starch::Result<$response> {
                self.wizard().set(values).await?;
                self.next().await
            }

            /// Goes on past the next `count` steps.
            pub async fn skip(&self, count: usize) -> starch::Result<$response> {
                Ok(Answer::of_move(self.wizard().skip(count).await?).into())
            }

            /// Goes to the page before. The first page has none, and the answer is [`Expired`](super::Expired).
            pub async fn back(&self) -> starch::Result<$response> {
                Ok(Answer::of_move(self.wizard().back().await?).into())
            }

            /// Goes `count` pages back. If there are not so many, the answer is [`Expired`](super::Expired).
            pub async fn back_by(&self, count: usize) -> starch::Result<$response> {
                Ok(Answer::of_move(self.wizard().back_by(count).await?).into())
            }
        }
    };
}
pub(crate) use wizard_page;
