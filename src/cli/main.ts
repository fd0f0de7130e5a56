#!/usr/bin/env node
// The command line's entry point: sets exit codes, and prints errors without stack traces.
import { CommanderError } from 'commander';
import { InputError, messageOf } from '../core/errors.js';
import { note, setReporter } from '../core/log.js';
import { runCommand } from './program.js';
import { clearProgress, terminalReporter } from './terminal-reporter.js';

if (process.stderr.isTTY && process.env.TERM !== 'dumb') setReporter(terminalReporter);

// `experiments` holds a channel to each of its runs, so that none outlives it.
process.on('disconnect', () => process.exit(1));
process.channel?.unref();

// A reader such as `head` may leave before the output ends.
process.stdout.on('error', (error: NodeJS.ErrnoException) =>
  process.exit(error.code === 'EPIPE' ? 0 : 1),
);

if (process.argv[2] === 'infer') (await import('../host/engine/engine.js')).preferBlockingCalls();

try {
  await runCommand(process.argv.slice(2)).finally(clearProgress);
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
  else {
    note(
      `error: ${process.env.VOXMETRIC_DEBUG && error instanceof Error ? error.stack : messageOf(error)}`,
    );
    process.exitCode = error instanceof InputError ? 2 : 1;
  }
}
