import path from 'node:path';
import { type Command, Option } from 'commander';
import { percent } from '../core/log.js';
import type { DegradeOptions } from '../corpus/generate/degrade/build.js';
import type { DownloadOptions } from '../corpus/download.js';
import type { SelectionOptions } from '../corpus/selection.js';
import type { SpoofOptions } from '../corpus/generate/spoof/build.js';
import { addCheck } from './corpus-check.js';
import {
  addCommand,
  addDataFlags,
  nonNegativeNumber,
  positiveInt,
  limitsOf,
  list,
  print,
  nonNegativeInt,
} from './flags.js';

type Flags<Options> = Options & { json?: boolean };

function addDownload(corpus: Command): void {
  addCommand(
    corpus,
    'download',
    'get Mini LibriSpeech or parts of LibriSpeech; run it again to resume',
  )
    .option('--dataset <name>', 'MiniLibriSpeech (the default) or LibriSpeech')
    .option('--parts <names...>', 'parts such as train-clean-100 or test-clean', list)
    .option('--data-root <dir>', 'the folder in which LibriSpeech/ is made (default: data)')
    .option('--out <dir>', 'the same as --data-root')
    .option('--mirror <url>', "an address to use instead of OpenSLR's resources/")
    .option('--checksums <file>', "MD5 sums to use instead of OpenSLR's, for other archives")
    .action(async (flags: Flags<DownloadOptions & { out?: string }>) => {
      const { downloadCorpus } = await import('../corpus/download.js');
      const result = await downloadCorpus({ ...flags, dataRoot: flags.out ?? flags.dataRoot });
      print(
        flags,
        result,
        `${result.location} holds ${result.parts.join(', ')}. Use it as --dataset LibriSpeech.genuine.`,
      );
    });
}

function addSelection(corpus: Command): void {
  addCommand(
    corpus,
    'selection',
    "rebuild the selection of LibriSpeech that the docs' figures are measured on; run it again to resume",
  )
    .option('--out <dir>', 'the new corpus', 'data/selection')
    .option(
      '--data-root <dir>',
      'where the public LibriSpeech/ is, or is downloaded to (default: data)',
    )
    .option('--mirror <url>', "an address to use instead of OpenSLR's resources/")
    .action(async (flags: Flags<SelectionOptions>) => {
      const result = await (await import('../corpus/selection.js')).buildSelection(flags);
      print(
        flags,
        result,
        `${result.location} holds ${result.clips} clips and their trials. Use it as --dataset ${flags.out}.`,
      );
    });
}

function addSpoof(corpus: Command): void {
  const command = addCommand(
    corpus,
    'spoof',
    'make a deepfake corpus in the BSI layout from a genuine one; run it again to resume',
  )
    .requiredOption('--dataset <name>', 'the genuine data set, by name or path')
    .option('--out <dir>', 'the new corpus', 'data/BSI')
    .option('--methods <names...>', 'the built-in methods to use, or "none" (default: all)', list)
    .option(
      '--hook <name=command>',
      'also run your own program; {input}, {reference}, {speaker} and {output} are filled in',
      (text, earlier: string[] = []) => [...earlier, text],
    )
    .option(
      '--fakes-per-clip <n>',
      'spoof each training clip with this many methods, in turn (default: all)',
      positiveInt,
    )
    .option('--seed <n>', 'random seed for each method', nonNegativeInt)
    .option('--skip-bad-files', 'leave out unusable audio instead of stopping');
  addDataFlags(command).action(async (flags: Flags<SpoofOptions & { hook?: string[] }>) => {
    const { spoofCorpus } = await import('../corpus/generate/spoof/build.js');
    const result = await spoofCorpus({ ...flags, hooks: flags.hook, limits: limitsOf(flags) });
    const { location, genuine, fakes, methods, shortcutAccuracy } = result;
    const shortcut =
      shortcutAccuracy === null
        ? ''
        : `\nA classifier that sees only length, silence, level, bandwidth and file format has an accuracy of ${percent(shortcutAccuracy)} (chance is 50%).`;
    print(
      flags,
      result,
      `${location} holds ${genuine} genuine clips and ${fakes} fakes, by ${methods.join(', ')}.${shortcut}`,
    );
  });
}

function addDegrade(corpus: Command): void {
  const command = addCommand(
    corpus,
    'degrade',
    'make a folder for "benchmark case" from any corpus; run it again to resume',
  )
    .requiredOption('--dataset <name>', 'the clean data set, by name or path')
    .option('--out <dir>', 'the new folder', 'data/degraded')
    .addOption(
      new Option('--split <name>', 'the split whose speakers are used')
        .choices(['train', 'valid', 'test', 'all'])
        .default('test'),
    )
    .option('--rooms <dir>', 'impulse responses (default: simulated ones)')
    .option('--noise <dir>', 'noise recordings (default: simulated ones)')
    .option('--protocols <names...>', 'protocols or categories (default: all 24)', list)
    .option('--trials <n>', 'maximum number of trials in a protocol (default: 10000)', positiveInt)
    .option('--max-seconds <s>', 'keep only the middle of longer clips', nonNegativeNumber)
    .option(
      '--seed <n>',
      "random seed for the trials, and each clip's room and noise",
      nonNegativeInt,
    )
    .option('--skip-bad-files', 'leave out unusable audio instead of stopping');
  addDataFlags(command).action(async (flags: Flags<DegradeOptions>) => {
    const { degradeCorpus } = await import('../corpus/generate/degrade/build.js');
    const { NOT_COMPARABLE } = await import('../corpus/generate/degrade/layout.js');
    const result = await degradeCorpus({ ...flags, limits: limitsOf(flags) });
    const { location, protocols, speakers, clips, targets, nontargets } = result;
    print(
      flags,
      result,
      `${location} holds ${clips} clips of ${speakers} speakers in ${protocols.length} protocols, each with ${targets} target and ${nontargets} non-target trials.\n${NOT_COMPARABLE}`,
    );
  });
}

function addSynthetic(corpus: Command): void {
  addCommand(
    corpus,
    'synthetic',
    'generate a small corpus of synthetic voices, to try things out on',
  )
    .option('--out <dir>', 'the new corpus', 'data/synthetic')
    .action(async (flags: Flags<{ out: string }>) => {
      const { writeSyntheticCorpus } = await import('../corpus/generate/synthetic.js');
      const location = path.resolve(flags.out);
      writeSyntheticCorpus(location);
      (await import('../corpus/synthetic-marker.js')).markAsSynthetic(location);
      print(
        flags,
        { location },
        `${location} holds synthetic voices. Results on them say nothing about real ones.`,
      );
    });
}

export function addCorpus(program: Command): void {
  const corpus = program.command('corpus').description('check, download and make corpora');
  for (const add of [addCheck, addDownload, addSelection, addSpoof, addDegrade, addSynthetic])
    add(corpus);
}
