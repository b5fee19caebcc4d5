//! What an adapter shows the cycle of its framework's requests and responses.

use std::net::IpAddr;

/// What plugins may see of a request.
pub trait RequestParts: Sync {
    /// The value at `index` among those of the header `name`, which is in lower case.
    fn header(&self, name: &str, index: usize) -> Option<&[u8]>;

    /// The path and query, or a whole URL.
    fn uri(&self) -> &str;

    /// The body, if it is a URL-encoded form and [`Manager::reads_forms`](crate::Manager::reads_forms).
    fn form(&self) -> Option<&[u8]> {
        None
    }

    /// The HTTP method. This and the two below are asked only if [`Manager::reads_requests`](crate::Manager::reads_requests).
    fn http_method(&self) -> &str {
        ""
    }

    /// The address of the socket's other end. The cycle itself follows the forwarding header of a trusted proxy.
    fn peer_address(&self) -> Option<IpAddr> {
        None
    }

    /// The names of all the headers. Without this, hooks on the state see only the usual ones.
    fn header_names(&self) -> Vec<&str> {
        vec!["accept", "accept-language", "authorization", "content-type", "cookie", "origin", "referer", "user-agent"]
    }
}

/// What plugins may see and change of a response. Names and values that are passed in are valid in HTTP.
pub trait ResponseParts: Send + Sync {
    /// The status code, or `None` if the headers go to a client that makes the real response.
    fn status(&self) -> Option<u16>;

    /// The value at `index` among those of the header `name`, which is in lower case.
    fn header(&self, name: &str, index: usize) -> Option<&[u8]>;

    /// Whether the response has a header with any of `names`, which are in lower case. An adapter that can go through its
    /// headers once may do that instead.
    fn has_any_header(&self, names: &[&str]) -> bool {
        names.iter().any(|name| self.header(name, 0).is_some())
    }

    /// Adds a header beside any of the same name.
    fn add_header(&mut self, name: &str, value: &str);

    /// Sets a header in place of any of the same name.
    fn set_header(&mut self, name: &str, value: &str);
}
