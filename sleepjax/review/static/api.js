// Requests to the server. Addresses are relative, which puts the token in each.

const GONE =
  "The server does not answer. Every edit shown here is on disk: " +
  "start `sleepjax review` again and open the address that it prints.";

async function request(path, options) {
  const response = await fetch(path, options).catch(() => null);
  // A server that was started again has another token.
  if (!response || response.status === 403) throw new Error(GONE);
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

export function get(path) {
  return request(path);
}

export function post(path, body = {}) {
  const headers = { "Content-Type": "application/json" };
  return request(path, { method: "POST", headers, body: JSON.stringify(body) });
}
