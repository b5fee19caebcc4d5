//! What guards, extractors and dispatch decide under any framework. Each framework's module only translates.

pub mod address;
pub mod answer;
pub mod dispatch;
pub mod given;
pub mod login;
pub mod rule;
pub mod wizard_page;
