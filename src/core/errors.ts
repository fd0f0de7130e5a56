/** An error in the user's input. The command line prints it without a stack, and exits with 2. */
export class InputError extends Error {
  override name = 'InputError';
}

export const messageOf = (error: unknown): string =>
  error instanceof Error ? error.message : String(error);

export const codeOf = (error: unknown): string | undefined =>
  (error as { code?: string } | undefined)?.code;

const FILE_ERROR_MESSAGES: Record<string, string> = {
  ENOENT: 'no such file',
  ENOTDIR: 'no such file',
  EISDIR: 'is a folder, not a file',
  EACCES: 'permission denied',
};

/** Restates a failed read as bad input that names the file. */
export function unreadable(path: string, error: unknown): InputError {
  if (error instanceof InputError) return error;
  return new InputError(`${path}: ${FILE_ERROR_MESSAGES[codeOf(error) ?? ''] ?? messageOf(error)}`);
}

/** Refuses a stored file that a later release wrote. */
export function checkVersion(path: string, found: unknown, supported: number): void {
  if (typeof found !== 'number' || !Number.isInteger(found) || found < 1) {
    throw new InputError(`${path}: has no valid format version`);
  }
  if (found > supported) {
    throw new InputError(
      `${path}: format version ${found} is newer than this release reads (${supported}); upgrade voxmetric`,
    );
  }
}

/** One word of a command, as both a POSIX shell and an experiments file read it. */
export const shellQuote = (word: string): string =>
  /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'"'"'`)}'`;
