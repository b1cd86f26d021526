// An answer is the page's copy of what one route gave. A loader keeps some of them up to date.

import { get } from "./client.js";

export class Answer {
  last = null; // the latest figures, which may be for an earlier question
  isDue = false; // they are to be asked for again
  #wanted = null;
  #answered = null;
  #refusal = null;

  /** `question` is a route and its query, or null if there is nothing to ask yet. */
  want(question) {
    this.#wanted = question && JSON.stringify(question);
  }

  /** Whether the question that is wanted has yet to be answered or refused. */
  get isAwaited() {
    return this.#wanted !== null && this.#wanted !== this.#answered && this.#wanted !== this.#refusal?.question;
  }

  get isWanted() {
    return this.#wanted !== null;
  }

  /** The figures for the question that is wanted, or null. */
  get value() {
    return this.isWanted && this.#wanted === this.#answered ? this.last : null;
  }

  /** Why the question that is wanted has no fresh answer, or null. */
  get problem() {
    return this.isWanted && this.#wanted === this.#refusal?.question ? this.#refusal.error : null;
  }

  async load() {
    const question = this.#wanted;
    this.isDue = false;
    try {
      this.last = await get(...JSON.parse(question));
      [this.#answered, this.#refusal] = [question, null];
    } catch (error) {
      this.#refusal = { question, error }; // any figures stay, since the worker may only be recovering
    }
  }
}

/** Gives a function that loads the answers one at a time, with what the reader has just asked for first.
 *
 * The worker answers in turn anyway, and a browser has only six connections to it.
 */
export function loader(answers, onAnswer) {
  const next = () => answers.find((each) => each.isAwaited) ?? answers.find((each) => each.isWanted && each.isDue);
  let isBusy = false;
  return async () => {
    if (isBusy) return;
    isBusy = true;
    try {
      for (let answer = next(); answer; answer = next()) {
        await answer.load();
        onAnswer();
      }
    } finally {
      isBusy = false;
    }
  };
}
