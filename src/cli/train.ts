import path from 'node:path';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { InputError } from '../core/errors.js';
import { percent } from '../core/log.js';
import { PRECISIONS } from '../tracer/precision.js';
import type { TrainOptions } from '../training/run/request.js';
import type { TrainResult } from '../training/run/result.js';
import {
  addCommand,
  addDataFlags,
  addEngineFlags,
  allowSeveralDatasets,
  addArchitectureFlags,
  nonNegativeNumber,
  assignments,
  boolean,
  positiveInt,
  deviceList,
  limitsOf,
  list,
  print,
  nonNegativeInt,
} from './flags.js';
import { addSpeechFlags } from './speech-flags.js';

export interface TrainFlags extends Omit<TrainOptions, 'resume'> {
  resume?: boolean | string;
  modelPath?: string;
  json?: boolean;
}

function layerRates(text: string, earlier: Record<string, number> = {}): Record<string, number> {
  const rates = list(text).map((pair) => {
    const [layer, rate] = pair.split('=');
    if (rate === undefined)
      throw new InvalidArgumentError('Expected layer=rate, such as fc=0.001.');
    return [layer, nonNegativeNumber(rate)];
  });
  return { ...earlier, ...Object.fromEntries(rates) };
}

function describe(result: TrainResult): string {
  const { model, report, steps, stoppedEarly, bestStep, validEer, dataWait } = result;
  const rate = (eer: number): string =>
    eer === 0 ? 'too low for these trials to measure' : percent(eer);
  const kept =
    bestStep === 0
      ? 'the starting weights, as training did not improve on them'
      : `step ${bestStep}`;
  const eers = ({ validEer, startEer }: Pick<TrainResult, 'validEer' | 'startEer'>): string =>
    `${rate(validEer)}${startEer === undefined ? '' : `; before: ${rate(startEer)}`}.`;
  if (steps === 0)
    return `Fitted a spoof head. ${Number.isNaN(validEer) ? 'The clips are too few to calibrate it.' : `EER in cross-validation: ${eers(result)}`}\nModel: ${model}`;
  const each = (result.byDataset ?? []).map((own) => `\n  ${own.dataset}: ${eers(own)}`);
  const validation = Number.isNaN(validEer)
    ? 'There are too few validation speakers to measure it.'
    : `Validation EER: ${eers(result)}${each.join('')}`;
  if (result.headOnly) return `Fitted a spoof head. ${validation}\nModel: ${model}`;
  return `Trained ${steps} steps${stoppedEarly ? ', and stopped early' : ''}; kept ${kept}. ${validation}\nTraining waited for data ${Math.round(100 * dataWait)}% of its time.\nReport: ${report}\nModel: ${model}`;
}

export function addTrainFlags(command: Command): Command {
  command
    .option('--dataset <name>', 'a name such as LibriSpeech.genuine or BSI.deepfake, or a path')
    .option(
      '--recipe <name>',
      'a shipped recipe or a YAML file (default: the one that suits the other flags)',
    )
    .option(
      '--init <path>',
      'fine-tune from a run folder, a weights file, or a name such as campplus',
    )
    .option(
      '--drop-spoof-head',
      'fine-tune without fakes, though the model then loses its spoof head',
    )
    .option('--model-path <path>', 'the same as --init')
    .option('--out <dir>', "the run's folder (default: a new one under checkpoints/)")
    .option('--resume [dir]', 'resume from the last checkpoint, if there is one')
    .option(
      '--seed <n>',
      'random seed of the initial weights, batches and augmentation',
      nonNegativeInt,
    )
    .option(
      '--set <key=value>',
      'any key of the recipe, such as losses.0.weight=2; may be repeated',
      assignments,
    )
    .option(
      '--teacher <model>',
      "distil this model's embeddings: alone, or added to --loss or the recipe's losses",
    )
    .option('--loss <name>', 'train with this speaker loss alone')
    .option('--triplet-mining <mode>', 'how negatives are chosen')
    .option(
      '--margin <x>',
      "the triplet loss's margin, or without that loss AAM's",
      nonNegativeNumber,
    )
    .addOption(new Option('--norm <2>', 'distances are always squared Euclidean').choices(['2']))
    .addOption(
      new Option('--vocoded <role>', 'what vocoded speech counts as').choices([
        'negative',
        'positive',
      ]),
    )
    .option('--leave-out <methods...>', 'spoofing methods to keep out of training', list)
    .option('--genuine <datasets...>', 'data sets that add genuine speech to a run on fakes')
    .option('--architecture <name>', 'the network behind the front end')
    .option(
      '--frontend-weights <source>',
      'for a self-supervised front end: a file, a folder or hf:owner/name (default: the published ones)',
    )
    .addOption(
      new Option(
        '--frontend-layers <which>',
        'for a self-supervised front end: its last layer, or a learnt mix of all',
      ).choices(['last', 'mix']),
    )
    .option(
      '--cache-features',
      "keep a frozen front end's output on disk, instead of augmenting the audio",
    )
    .option(
      '--frontend-depth <n>',
      'keep only the first layers of a self-supervised front end',
      positiveInt,
    )
    .option('--freeze <layers...>', 'layers to freeze, such as blocks.0,blocks.1', list)
    .option(
      '--layer-rates <layer=rate...>',
      'per-layer learning rates, such as fc=0.001',
      layerRates,
    )
    .option('--channels <n>', 'width of the network', positiveInt)
    .option(
      '--max-steps <n>',
      'length of the run in steps, and so of its learning rate schedule',
      positiveInt,
    )
    .option('--epochs <n>', 'length of the run in epochs', positiveInt)
    .option('--batch-size <n>', 'clips in a batch; each is the anchor of a triplet', positiveInt)
    .option(
      '--batch-size-test-eval <n>',
      'no effect: evaluation embeds each clip alone',
      positiveInt,
    )
    .option(
      '--accumulation-steps <n>',
      'batches whose gradients are accumulated in a step',
      positiveInt,
    )
    .option(
      '--chunk-size <n>',
      'clips that go through the network at once; the loss still sees the whole batch',
      positiveInt,
    )
    .option(
      '--devices <names>',
      'split each batch over these devices, such as cuda:0,cuda:1',
      deviceList,
    )
    .addOption(
      new Option(
        '--precision <kind>',
        'numeric type of training: bf16 by default on GPUs that have it, else fp32; int8 is for a CPU, and switchback is int8 except for weight gradients',
      ).choices(PRECISIONS),
    )
    .option('--max-length <samples>', 'length of a crop at 16 kHz; 0 for 10 s', nonNegativeInt)
    .option('--learning-rate <x>', 'peak learning rate', nonNegativeNumber)
    .option('--weight-decay <x>', "the optimiser's weight decay", nonNegativeNumber)
    .option('--amsgrad [true|false]', 'use AMSGrad', boolean)
    .option('--validation-rate <epochs>', 'validate this often', positiveInt)
    .option('--checkpoint-every <steps>', 'write a checkpoint this often', positiveInt)
    .option('--skip-bad-files', 'leave out unusable audio instead of stopping');
  return addEngineFlags(addDataFlags(addArchitectureFlags(addSpeechFlags(command))));
}

export function trainOptionsOf(flags: TrainFlags): TrainOptions {
  const { resume, init = flags.modelPath } = flags;
  const out = typeof resume === 'string' ? resume : flags.out;
  if (out && flags.out && path.resolve(out) !== path.resolve(flags.out))
    throw new InputError(`--resume ${out} and --out ${flags.out} name two run folders; keep one`);
  return { ...flags, init, out, resume: Boolean(resume), limits: limitsOf(flags) };
}

export function addTrain(program: Command): void {
  const command = addCommand(
    program,
    'train',
    'train or fine-tune a model; flags override the recipe',
  ).option(
    '--repeat <dir>',
    'train a run again, in a new folder, with its settings, data and threads',
  );
  allowSeveralDatasets(addTrainFlags(command)).action(async (flags: TrainFlags) => {
    const { train } = await import('../training/run/train.js');
    const result = await train({ ...trainOptionsOf(flags), command: program.args });
    if (!result.rank) print(flags, result, describe(result));
  });
}
