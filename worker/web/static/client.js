// The worker's JSON API.

export async function get(route, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value);
  // From the origin, since fetch refuses an address that has a password in it.
  const address = new URL(`api/${route}?${new URLSearchParams(given)}`, location.origin + location.pathname);
  const response = await fetch(address).catch(() => {
    throw new Error("The worker does not answer. What is shown may be out of date.");
  });
  const answer = await response.json().catch(() => ({ error: response.statusText }));
  if (!response.ok) throw new Error(answer.error);
  return answer;
}
