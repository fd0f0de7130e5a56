/** What is wrong with the input. The codes are stable, and docs/reference/errors.md explains them. */
export type InputErrorCode =
  | 'bad-input'
  | 'unreadable-file'
  | 'newer-format'
  | 'bad-audio'
  | 'unsupported-audio'
  | 'no-such-channel'
  | 'too-long'
  | 'too-short'
  | 'no-speech'
  | 'several-voices'
  | 'bad-model'
  | 'wrong-model'
  | 'no-spoof-head'
  | 'bad-voiceprint'
  | 'bad-gallery'
  | 'bad-name'
  | 'nobody-enrolled'
  | 'not-enrolled';

/** An error in the user's input. The command line prints it without a stack, and exits with 2. */
export class InputError extends Error {
  override name = 'InputError';
  readonly code: InputErrorCode;

  /** A program's bundle has a copy of this class, while the errors come from the installed package. */
  static [Symbol.hasInstance](value: unknown): boolean {
    if (this !== InputError) return super[Symbol.hasInstance](value);
    return value instanceof Error && value.name === 'InputError';
  }

  constructor(message: string, detail: InputErrorCode | ErrorOptions = {}) {
    super(message, typeof detail === 'string' ? undefined : detail);
    this.code = typeof detail === 'string' ? detail : 'bad-input';
  }
}

/** A failure that is no fault of the input. */
export const failure = (
  message: string,
  code: 'released' | 'stopped' | 'download-failed' | 'failed',
): Error => Object.assign(new Error(message), { code });

/** As Node's own: the signal's reason is the `cause`. */
export const abortError = ({ reason }: AbortSignal): Error =>
  Object.assign(new Error('The operation was aborted', { cause: reason }), {
    name: 'AbortError',
    code: 'ABORT_ERR',
  });

export function throwIfAborted(signal?: AbortSignal): void {
  if (signal?.aborted) throw abortError(signal);
}

/** Undefined if what `read` needs is missing or damaged. */
export function unlessInvalid<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

export const messageOf = (error: unknown): string =>
  error instanceof Error ? error.message : String(error);

export const codeOf = (error: unknown): string | undefined =>
  (error as { code?: string } | undefined)?.code;

/** Every error leaves the library through this. One of the system keeps its code, such as ENOSPC. */
export function withCode(error: unknown): Error & { code: string } {
  const code = codeOf(error);
  if (error instanceof Error && typeof code === 'string') return error as Error & { code: string };
  return Object.assign(new Error(messageOf(error), { cause: error }), { code: 'failed' });
}

/** An error as plain data, since a structured clone would lose its class and its code. */
export interface SerializedError {
  name: string;
  message: string;
  code: string;
}

export function serializeError(error: unknown): SerializedError {
  const { name, message, code } = withCode(error);
  return { name, message, code };
}

export function deserializeError(error: SerializedError | Error): Error {
  if (error instanceof Error) return error;
  const { name, message, code } = error;
  return name === 'InputError'
    ? new InputError(message, code as InputErrorCode)
    : Object.assign(new Error(message), { name, code });
}

const FILE_ERROR_MESSAGES: Record<string, string> = {
  ENOENT: 'no such file',
  ENOTDIR: 'no such file',
  EISDIR: 'is a folder, not a file',
  EACCES: 'permission denied',
};

/** Restates a failed read as bad input that names the file. */
export function unreadable(path: string, error: unknown): InputError {
  if (error instanceof InputError) return error;
  const cause = FILE_ERROR_MESSAGES[codeOf(error) ?? ''] ?? messageOf(error);
  return new InputError(`${path}: ${cause}`, 'unreadable-file');
}

/** Refuses a stored file that a later release wrote. */
export function checkVersion(path: string, found: unknown, supported: number): void {
  if (typeof found !== 'number' || !Number.isInteger(found) || found < 1) {
    throw new InputError(`${path}: has no valid format version`);
  }
  if (found > supported) {
    throw new InputError(
      `${path}: format version ${found} is newer than this release reads (${supported}); upgrade voxmetric`,
      'newer-format',
    );
  }
}
