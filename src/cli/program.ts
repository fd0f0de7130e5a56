// All the commands. They import the library only when they run, so that each starts quickly.
import { createRequire } from 'node:module';
import { Command, CommanderError } from 'commander';
import { InputError } from '../core/errors.js';
import { withPlugins } from '../core/plugins.js';
import type { Parse } from '../experiments/plan.js';
import { addAnalytics } from './analytics.js';
import { addAttributes } from './attributes.js';
import { addAnonymization } from './benchmark-anonymization.js';
import { addCase } from './benchmark-case.js';
import { addRecordings } from './benchmark-recordings.js';
import { addVipbench } from './benchmark-vipbench.js';
import { addCache } from './cache.js';
import { addCorpus } from './corpus.js';
import { addDemo } from './demo.js';
import { addDevices } from './devices.js';
import { addEmbed } from './embed.js';
import { addExperiments } from './experiments.js';
import { addExplain } from './explain.js';
import { addExport } from './export.js';
import { TABLE_FLAGS } from './flags.js';
import { addImport } from './import.js';
import { addInfer, requireRecordings } from './infer.js';
import { addModels } from './models.js';
import { addSetup } from './setup.js';
import { addTrack } from './track.js';
import { addTrain } from './train.js';
import { addVoices } from './voices.js';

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
function listChoicesOnError(command: Command, writeErr?: (text: string) => void): void {
  const flags = command.options.filter(({ hidden }) => !hidden).map(({ long }) => long);
  const names = command.commands.map((each) => each.name());
  command.exitOverride().configureOutput({
    ...(writeErr && { writeErr, writeOut: writeErr }),
    outputError: (message, write) => {
      write(message);
      if (/unknown (option|command)/.test(message))
        write(`Choose from: ${[...names, ...flags].join(', ')}\n`);
    },
  });
  for (const each of command.commands) listChoicesOnError(each, writeErr);
}

function createProgram(writeErr?: (text: string) => void): Command {
  const program = new Command('voxmetric').description(description).version(version);
  for (const add of [
    addDemo,
    addTrain,
    addAnalytics,
    addInfer,
    addEmbed,
    addExport,
    addImport,
    addModels,
    addCorpus,
  ])
    add(program);
  addExperiments(program, parseOnly);
  const benchmark = program.command('benchmark').description('study a finished model');
  for (const add of [addCase, addVipbench, addAnonymization, addRecordings]) add(benchmark);
  for (const add of [
    addExplain,
    addAttributes,
    addVoices,
    addDevices,
    addSetup,
    addCache,
    addTrack,
  ])
    add(program);
  listChoicesOnError(program, writeErr);
  return program;
}

/** The values of a flag, read before the command line is, since they decide what is valid in it. */
function valuesOf(flag: string, args: string[]): string[] {
  const own = args.includes('--') ? args.slice(0, args.indexOf('--')) : args;
  return own.flatMap((arg, i) =>
    arg === flag
      ? own.slice(i + 1, i + 2)
      : arg.startsWith(`${flag}=`)
        ? arg.slice(flag.length + 1)
        : [],
  );
}

/** Lends the commands, with the plug-ins that `given` names and a function that parses and runs it. */
function withProgram<T>(
  given: string[],
  use: (program: Command, run: () => Promise<unknown>) => Promise<T>,
  writeErr?: (text: string) => void,
): Promise<T> {
  const args = withDashes(given);
  return withPlugins(valuesOf('--plugin', args), async () => {
    const program = createProgram(writeErr);
    const asksForHelp = args.some((arg) => /^(help|--help|-h)$/.test(arg));
    if (asksForHelp || TABLE_FLAGS.some((flag) => valuesOf(flag, args).length > 0))
      (await import('./table-flags.js')).describeTableFlags(program);
    return use(program, () => program.parseAsync(args, { from: 'user' }));
  });
}

/** Hands `use` the flags that `args` would run with, while their plug-ins are loaded. */
const parseOnly: Parse = (args, use) => {
  let [said, flags] = ['', {}];
  const disarm = (command: Command): void => {
    if (command.commands.length > 0) command.commands.forEach(disarm);
    else command.action(() => void (flags = command.opts()));
  };
  return withProgram(
    args,
    async (program, run) => {
      disarm(program);
      await run().catch((error: unknown) => {
        if (!(error instanceof CommanderError)) throw error;
        throw new InputError(
          said.startsWith('error: ') ? said.slice('error: '.length).trim() : 'not a whole command',
        );
      });
      if (args[0] === 'infer') requireRecordings(flags);
      return use(flags);
    },
    (text) => (said += text),
  );
};

export async function runCommand(args: string[]): Promise<void> {
  await withProgram(args, (_, run) => run());
}
