// What the server answers where it cannot do what was asked.
import { codeOf, InputError, type InputErrorCode, messageOf } from '../core/errors.js';

export class Refusal extends Error {
  constructor(
    readonly status: number,
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

/** Any other fault of the input is one of a recording, and gets 422. */
const STATUSES: Partial<Record<InputErrorCode, number>> = {
  'bad-input': 400,
  'bad-name': 400,
  'not-enrolled': 404,
  'nobody-enrolled': 409,
  'no-spoof-head': 409,
  'too-long': 413,
  'unsupported-audio': 415,
};

export const tooLarge = (maxMegabytes: number): Refusal =>
  new Refusal(413, 'too-large', `a request may have ${maxMegabytes} MB, and this one has more`);

export const UPLOADS_ONLY = 'send a multipart form, with each recording as an uploaded file';

export function asRefusal(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  if (error instanceof InputError)
    return new Refusal(STATUSES[error.code] ?? 422, error.code, error.message);
  const { statusCode = 500 } = error as { statusCode?: number };
  if (statusCode === 406 || statusCode === 415) return new Refusal(415, 'bad-input', UPLOADS_ONLY);
  if (statusCode < 500)
    return new Refusal(
      statusCode,
      statusCode === 413 ? 'too-large' : 'bad-input',
      messageOf(error),
    );
  return new Refusal(500, codeOf(error) ?? 'failed', messageOf(error));
}
