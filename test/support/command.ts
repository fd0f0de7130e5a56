import { vi } from 'vitest';
import { runCommand } from '../../src/cli/program.js';
import { withStderr } from './files.js';

/** Runs a command in this process, which is quicker than starting one, and returns its stdout. */
export async function stdoutOf(...args) {
  let stdout = '';
  const spy = vi.spyOn(process.stdout, 'write').mockImplementation((text) => !!(stdout += text));
  try {
    await withStderr(() => runCommand(args.map(String)));
    return stdout;
  } finally {
    spy.mockRestore();
  }
}

export const jsonOf = async (...args) => JSON.parse(await stdoutOf(...args, '--json'));
