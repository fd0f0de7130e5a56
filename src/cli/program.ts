// All the commands. They import the library only when they run, so that each starts quickly.
import { createRequire } from 'node:module';
import { Command, CommanderError } from 'commander';
import { InputError } from '../core/errors.js';
import { caveats } from '../core/log.js';
import { withPlugins } from '../host/plugins.js';
import type { Parse } from '../experiments/plan.js';
import { TABLE_FLAGS } from './flags.js';
import { guardRepeatedFlags } from './repeated-flags.js';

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

type Add = (parent: Command) => void;

const COMMANDS: Record<string, () => Promise<Add>> = {
  init: async () => (await import('./init.js')).addInit,
  demo: async () => (await import('./demo.js')).addDemo,
  train: async () => (await import('./train.js')).addTrain,
  analytics: async () => (await import('./analytics.js')).addAnalytics,
  infer: async () => (await import('./infer.js')).addInfer,
  detect: async () => (await import('./detect.js')).addDetect,
  embed: async () => (await import('./embed.js')).addEmbed,
  score: async () => (await import('./score.js')).addScore,
  enrol: async () => (await import('./enrol.js')).addEnrol,
  identify: async () => (await import('./identify.js')).addIdentify,
  search: async () => (await import('./diarize.js')).addSearch,
  diarize: async () => (await import('./diarize.js')).addDiarize,
  calibrate: async () => (await import('./calibrate.js')).addCalibrate,
  serve: async () => (await import('./serve.js')).addServe,
  export: async () => (await import('./export.js')).addExport,
  import: async () => (await import('./import.js')).addImport,
  models: async () => (await import('./models.js')).addModels,
  recipes: async () => (await import('./recipes.js')).addRecipes,
  corpus: async () => (await import('./corpus.js')).addCorpus,
  experiments: async () => {
    const { addExperiments } = await import('./experiments.js');
    return (parent) => addExperiments(parent, parseOnly);
  },
  benchmark: async () => (await import('./benchmark.js')).addBenchmark,
  explain: async () => (await import('./explain.js')).addExplain,
  attributes: async () => (await import('./attributes.js')).addAttributes,
  voices: async () => (await import('./voices.js')).addVoices,
  devices: async () => (await import('./devices.js')).addDevices,
  setup: async () => (await import('./setup.js')).addSetup,
  cache: async () => (await import('./cache.js')).addCache,
  track: async () => (await import('./track.js')).addTrack,
};

/** Loads only the `requested` command, or all of them if there is no such command. */
export async function createProgram(
  requested: string,
  writeErr?: (text: string) => void,
): Promise<Command> {
  const program = new Command('voxmetric').description(description).version(version);
  const loaders = Object.hasOwn(COMMANDS, requested)
    ? [COMMANDS[requested]]
    : Object.values(COMMANDS);
  for (const add of await Promise.all(loaders.map((load) => load()))) add(program);
  listChoicesOnError(program, writeErr);
  guardRepeatedFlags(program);
  return program;
}

/** The values of a flag, read before parsing, since they decide what else is valid. */
function valuesOf(flag: string, args: string[]): string[] {
  const beforeDashes = args.includes('--') ? args.slice(0, args.indexOf('--')) : args;
  return beforeDashes.flatMap((arg, i) =>
    arg === flag
      ? beforeDashes.slice(i + 1, i + 2)
      : arg.startsWith(`${flag}=`)
        ? arg.slice(flag.length + 1)
        : [],
  );
}

/** Loads the plug-ins that `rawArgs` names, and hands `use` the program and a function that runs it. */
function withProgram<T>(
  rawArgs: string[],
  use: (program: Command, run: () => Promise<unknown>) => Promise<T>,
  writeErr?: (text: string) => void,
): Promise<T> {
  const args = withDashes(rawArgs);
  return withPlugins(valuesOf('--plugin', args), async () => {
    const program = await createProgram(args[0], writeErr);
    const asksForHelp = args.some((arg) => /^(help|--help|-h)$/.test(arg));
    const namesEntry = TABLE_FLAGS.some((flag) => valuesOf(flag, args).length > 0);
    if (namesEntry || (asksForHelp && args.length > 1))
      (await import('./table-flags.js')).describeTableFlags(program);
    // With no command, or one that only groups others, commander shows the help unasked.
    if (asksForHelp || args.length < 2) (await import('./help.js')).arrangeHelp(program);
    return use(program, () => program.parseAsync(args, { from: 'user' }));
  });
}

/** Hands `use` the flags that `args` would run with, while their plug-ins are loaded. */
export const parseOnly: Parse = (args, use) => {
  let [errorOutput, flags] = ['', {}];
  const stubActions = (command: Command): void => {
    command.commands.forEach(stubActions);
    // A command that only groups others has no --json, and no action.
    if (command.options.some(({ long }) => long === '--json'))
      command.action(() => void (flags = command.opts()));
  };
  return withProgram(
    args,
    async (program, run) => {
      stubActions(program);
      await run().catch((error: unknown) => {
        if (!(error instanceof CommanderError)) throw error;
        throw new InputError(
          errorOutput.startsWith('error: ')
            ? errorOutput.slice('error: '.length).trim()
            : 'incomplete command',
        );
      });
      if (args[0] === 'infer') (await import('./infer.js')).requireRecordings(flags);
      return use(flags);
    },
    (text) => (errorOutput += text),
  );
};

/** The files that the first commands of the README read, and that `init --sample` makes. */
const MISSING_SAMPLE_FILE = /^(a\.wav|b\.wav|experiments\.txt): no such file$/m;

export async function runCommand(args: string[]): Promise<void> {
  caveats.clear();
  try {
    await withProgram(args, (_, run) => run());
  } catch (error) {
    if (error instanceof InputError && MISSING_SAMPLE_FILE.test(error.message))
      error.message += '\nTo make a project with such a file, run: voxmetric init --sample';
    throw error;
  }
}
