import { type Command, InvalidArgumentError, Option } from 'commander';
import { percent } from '../core/log.js';
import type { ExplainOptions } from '../studies/explain/explain.js';
import {
  addCommand,
  addModelFlags,
  nonNegativeNumber,
  positiveInt,
  print,
  required,
  nonNegativeInt,
} from './flags.js';
import { addSpeechFlags } from './speech-flags.js';

interface Flags extends Partial<ExplainOptions> {
  referenceAudio?: string[];
  audioInQuestion?: string;
  json?: boolean;
}

const SMOOTHINGS = ['smoothgrad', 'smoothgrad-sq', 'vargrad'];
const MAX_STEPS = 10_000;

function smoothing(text: string): string {
  const name = text.toLowerCase().replace('_', '-');
  if (SMOOTHINGS.includes(name)) return name;
  throw new InvalidArgumentError(`Choose from: ${SMOOTHINGS.join(', ')}.`);
}

function steps(text: string): number {
  if (positiveInt(text) > MAX_STEPS)
    throw new InvalidArgumentError(`Expected ${MAX_STEPS} at most.`);
  return positiveInt(text);
}

export function addAttributionFlags(command: Command): Command {
  return command
    .option(
      '--steps <n>',
      'integration steps (default: 64, or more if the completeness error is large)',
      steps,
    )
    .option('--smoothing <kind>', `add a map by ${SMOOTHINGS.join(', ')}`, smoothing)
    .option('--noise-samples <n>', 'noisy copies for --smoothing (default: 8)', positiveInt)
    .option(
      '--noise-decibels <db>',
      'standard deviation of their noise (default: 1)',
      nonNegativeNumber,
    );
}

export function addExplain(program: Command): void {
  const command = addCommand(
    program,
    'explain',
    'attribute a score to the times and frequencies of a recording',
  )
    .option('--reference <files...>', 'recordings of the known speaker')
    .option('--question <file>', 'the recording in question')
    .addOption(
      new Option('--target <score>', 'the score to explain (default: speaker)').choices([
        'speaker',
        'spoof',
      ]),
    )
    .option('--start <seconds>', 'start of the part to explain', nonNegativeNumber)
    .option('--end <seconds>', 'end of that part', nonNegativeNumber)
    .option('--out <dir>', 'where the maps go (default: a new folder "explanation")')
    .option('--reference-audio <files...>', 'the same as --reference')
    .option('--audio-in-question <file>', 'the same as --question');
  addAttributionFlags(command).option(
    '--seed <n>',
    'random seed for the noise (default: 0)',
    nonNegativeInt,
  );
  addModelFlags(addSpeechFlags(command)).action(async (flags: Flags) => {
    const question = required(flags.question ?? flags.audioInQuestion, '--question');
    const { explain } = await import('../studies/explain/explain.js');
    const reference = flags.reference ?? flags.referenceAudio;
    const result = await explain({ ...flags, reference, question });
    const { target, score, baselineScore, attributionSum, completenessError } = result;
    const lines = [
      `${target} score ${score.toFixed(4)}, and ${baselineScore.toFixed(4)} for the baseline (the recording's average spectrum)`,
      `the attributions add up to ${attributionSum.toFixed(4)}, within ${percent(completenessError)} of the difference (${result.steps} steps)`,
      ...Object.values(result.files),
    ];
    print(flags, result, lines.join('\n  '));
  });
}
