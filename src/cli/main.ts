#!/usr/bin/env node
// The command line. Commands import the library only when they run, so that each starts quickly.
import { createRequire } from 'node:module';
import { Command, CommanderError } from 'commander';
import { InputError, messageOf } from '../core/errors.js';
import { note } from '../core/log.js';
import { addAnalytics } from './analytics.js';
import { addCorpus } from './corpus.js';
import { addDemo } from './demo.js';
import { addEmbed } from './embed.js';
import { addExport } from './export.js';
import { addInfer } from './infer.js';
import { addTrain } from './train.js';

const { version, description } = createRequire(import.meta.url)('../../package.json') as Record<
  string,
  string
>;

/** `--batch_size=8` becomes `--batch-size=8`. Values, and whatever follows `--`, stay as they are. */
function withDashes(args: string[]): string[] {
  const end = args.includes('--') ? args.indexOf('--') : args.length;
  return args.map((arg, i) =>
    i < end ? arg.replace(/^--[^=]+/, (flag) => flag.replaceAll('_', '-')) : arg,
  );
}

/** Makes an unknown flag or command list the valid ones. */
function listChoicesOnError(command: Command): void {
  const flags = command.options.filter(({ hidden }) => !hidden).map(({ long }) => long);
  const names = command.commands.map((each) => each.name());
  command.exitOverride().configureOutput({
    outputError: (message, write) => {
      write(message);
      if (/unknown (option|command)/.test(message))
        write(`Choose from: ${[...names, ...flags].join(', ')}\n`);
    },
  });
  command.commands.forEach(listChoicesOnError);
}

const program = new Command('voxmetric').description(description).version(version);
for (const add of [addDemo, addTrain, addAnalytics, addInfer, addEmbed, addExport, addCorpus])
  add(program);
listChoicesOnError(program);

// A reader such as `head` may leave before the output ends.
process.stdout.on('error', (error: NodeJS.ErrnoException) =>
  process.exit(error.code === 'EPIPE' ? 0 : 1),
);

try {
  await program.parseAsync(withDashes(process.argv.slice(2)), { from: 'user' });
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
  else {
    note(
      `error: ${process.env.VOXMETRIC_DEBUG && error instanceof Error ? error.stack : messageOf(error)}`,
    );
    process.exitCode = error instanceof InputError ? 2 : 1;
  }
}
