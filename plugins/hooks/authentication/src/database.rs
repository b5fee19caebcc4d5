//! Users in a SQL database, reached through a SQL store's driver.

use serde_json::Map;
use starch_plugin_api::{Error, ErrorKind, Host, Reply, Result, StoreCall, StoreConfig, StoreHandle, Value, json};

use crate::account::Account;
use crate::config::Schema;

type Row = Map<String, Value>;

pub struct Database {
    store: StoreHandle,
    schema: Schema,
    quote: char,
}

async fn ask(store: &StoreHandle, method: &str, args: Value) -> Result<String> {
    match store.run(StoreCall::method(method, &args.to_string())).await.and_then(Reply::available)? {
        Reply::Json(json) => Ok(json),
        _ => Err(Error::unsupported(method)),
    }
}

/// SQLite and MySQL find a column in any letter case, and report it in their own.
fn take(row: &mut Row, column: &str) -> Value {
    let name = row.keys().find(|name| name.eq_ignore_ascii_case(column)).cloned();
    row.remove(column).or_else(|| row.remove(&name?)).unwrap_or_default()
}

fn text(value: Value) -> String {
    match value {
        Value::String(text) => text,
        Value::Null => String::new(),
        other => other.to_string(),
    }
}

fn is_true(value: Value) -> bool {
    let words = ["true", "t", "yes", "y", "active", "\u{1}"];
    let text = text(value).trim().to_ascii_lowercase();
    words.contains(&text.as_str()) || text.parse::<i64>().is_ok_and(|number| number != 0)
}

impl Database {
    /// Connects, and tries every table and column.
    pub async fn open(host: &Host, config: StoreConfig, schema: Schema) -> Result<Self> {
        let store = host.open_store(&config.with("create_table", false)).await?;
        let quote = if ask(&store, "sql.dialect", json!({})).await? == r#""postgres""# { '"' } else { '`' };
        let database = Self { store, schema, quote };

        let schema = &database.schema;
        let columns = [&schema.id_column, &schema.username_column, &schema.password_column, &schema.active_column];
        let columns = columns.into_iter().chain(schema.user_columns.iter().flatten()).filter(|name| !name.is_empty());
        let columns = columns.map(|column| database.name(column)).collect::<Vec<_>>().join(", ");
        database.query(format!("SELECT {columns} FROM {} WHERE 1 = 0", database.users()), json!([])).await?;
        database.roles(&Value::Null).await?;
        Ok(database)
    }

    fn name(&self, name: &str) -> String {
        let quote = self.quote;
        format!("{quote}{}{quote}", name.replace(quote, &format!("{quote}{quote}")))
    }

    fn table(&self, table: &str) -> String {
        table.splitn(2, '.').map(|part| self.name(part)).collect::<Vec<_>>().join(".")
    }

    fn users(&self) -> String {
        self.table(&self.schema.user_table)
    }

    async fn query(&self, sql: String, params: Value) -> Result<Vec<Row>> {
        let rows = ask(&self.store, "sql.query", json!({"sql": sql, "params": params})).await;
        Ok(serde_json::from_str(&rows.map_err(|error| Error::of_kind(ErrorKind::Store, error))?)?)
    }

    async fn column(&self, sql: String, params: Value) -> Result<Vec<String>> {
        Ok(self.query(sql, params).await?.into_iter().flat_map(Row::into_values).map(text).collect())
    }

    pub fn has_passwords(&self) -> bool {
        !self.schema.password_column.is_empty()
    }

    /// The passwords of the oldest and the newest users.
    pub async fn sample_passwords(&self) -> Result<Vec<String>> {
        if !self.has_passwords() {
            return Ok(Vec::new());
        }
        let password = self.name(&self.schema.password_column);
        let id = self.name(&self.schema.id_column);
        let sample = |order| format!("SELECT {password} FROM {} ORDER BY {id} {order} LIMIT 100", self.users());
        Ok([self.column(sample("DESC"), json!([])).await?, self.column(sample("ASC"), json!([])).await?].concat())
    }

    /// The one user whom the column's collation takes `username` for, or else the one spelled exactly so.
    pub async fn account(&self, username: &str) -> Result<Option<Account>> {
        let sql = format!("SELECT * FROM {} WHERE {} = ?", self.users(), self.name(&self.schema.username_column));
        let rows = self.query(sql, json!([username])).await?;
        let mut accounts: Vec<_> = rows.into_iter().map(|row| self.account_of(row)).collect();
        if accounts.len() > 1 {
            accounts.retain(|account| account.username == username);
        }
        Ok(accounts.pop().filter(|_| accounts.is_empty()))
    }

    fn account_of(&self, mut row: Row) -> Account {
        let schema = &self.schema;
        let password = text(take(&mut row, &schema.password_column));
        // One column may play several parts.
        let read = |column: &str| take(&mut row.clone(), column);
        let id = read(&schema.id_column);
        let username = text(read(&schema.username_column));
        let active = schema.active_column.is_empty() || is_true(read(&schema.active_column));
        if let Some(wanted) = &schema.user_columns {
            row.retain(|name, _| wanted.iter().any(|wanted| wanted.eq_ignore_ascii_case(name)));
        }
        Account { id, username, password, active, roles: Vec::new(), fields: row }
    }

    pub async fn roles(&self, id: &Value) -> Result<Vec<String>> {
        let schema = &self.schema;
        if schema.role_table.is_empty() {
            return Ok(Vec::new());
        }
        let sql = format!(
            "SELECT DISTINCT r.{role} FROM {roles} r JOIN {links} l ON l.{link_role} = r.{role_id} \
             WHERE l.{link_user} = ? ORDER BY 1",
            role = self.name(&schema.role_column),
            roles = self.table(&schema.role_table),
            links = self.table(&schema.user_role_table),
            link_role = self.name(&schema.user_role_role_column),
            role_id = self.name(&schema.role_id_column),
            link_user = self.name(&schema.user_role_user_column),
        );
        self.column(sql, json!([id])).await
    }

    /// Stores `hash`, unless the password has changed since `account` was read, and says whether it did.
    pub async fn replace_password(&self, account: &Account, hash: &str) -> Result<bool> {
        let password = self.name(&self.schema.password_column);
        let id = self.name(&self.schema.id_column);
        let update =
            format!("UPDATE {} SET {password} = ? WHERE {id} = ? AND COALESCE({password}, '') = ?", self.users());
        self.query(update.clone(), json!([hash, account.id, account.password])).await?;

        // Outside strict mode, MySQL cuts a value to fit, which would lock the user out.
        let stored = self.account(&account.username).await?.map(|account| account.password).unwrap_or_default();
        if !stored.is_empty() && stored.len() < hash.len() && hash.starts_with(&stored) {
            self.query(update, json!([account.password, account.id, stored])).await?;
            return Err(Error::new(format_args!("the column must hold {} characters", hash.len())));
        }
        Ok(stored.trim() == hash)
    }
}
