// The worker's JSON API, and the token that opens it.

// A cookie would go to every other port on the host too. This stays with one tab of this page.
const TOKEN_KEY = "wemsettle token";

export const hasToken = () => sessionStorage.getItem(TOKEN_KEY) !== null;
export const keepToken = (token) => sessionStorage.setItem(TOKEN_KEY, token);
export const forgetToken = () => sessionStorage.removeItem(TOKEN_KEY);

/** An answer that is no figure. Its `status` is 0 if the worker could not be reached. */
class Refusal extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

function authorization() {
  if (!hasToken()) return {};
  const bytes = new TextEncoder().encode(`:${sessionStorage.getItem(TOKEN_KEY)}`);
  return { Authorization: `Basic ${btoa(String.fromCharCode(...bytes))}` };
}

export async function get(route, query = {}, signal = AbortSignal.timeout(70_000)) {
  const given = Object.entries(query).filter(([, value]) => value);
  // From the origin, since fetch refuses an address that has a password in it.
  const url = new URL(`api/${route}?${new URLSearchParams(given)}`, location.origin + location.pathname);
  let response, answer;
  try {
    response = await fetch(url, { headers: authorization(), signal });
    answer = await response.json();
  } catch {
    throw new Refusal(response ? `The worker could not answer (${response.status}).` : "The worker does not answer.", response?.status ?? 0);
  }
  if (!response.ok) throw new Refusal(answer.error, response.status);
  return answer;
}
