import { type Command, Option } from 'commander';
import type { CompareOptions, Comparison } from '../studies/attributes/compare.js';
import type { DescribeOptions, Description } from '../studies/attributes/describe/describe.js';
import type { FitOptions } from '../studies/attributes/fit.js';
import type { ScoreOptions, ScorerResult } from '../studies/attributes/score.js';
import { InputError } from '../core/errors.js';
import { percent } from '../core/log.js';
import { formatTable } from '../report/terminal-table.js';
import {
  addCommand,
  addDataFlags,
  addEngineFlags,
  addModelFlags,
  nonNegativeNumber,
  positiveInt,
  limitsOf,
  list,
  print,
  required,
  nonNegativeInt,
} from './flags.js';
import { addSpeechFlags } from './speech-flags.js';

type Flags<Options> = Partial<Options> & { json?: boolean };

const MAX_SHOWN = 5;

const choice = (flags: string, help: string, choices: string[]): Option =>
  new Option(flags, help).choices(choices);

const addCorpusFlags = (command: Command): Command =>
  addDataFlags(addSpeechFlags(command)).option(
    '--skip-bad-files',
    'leave out unusable audio instead of stopping',
  );

const addFittedFlags = (command: Command): Command =>
  addEngineFlags(command)
    .option('--attributes <dir>', 'the output folder of attributes fit (default: the newest here)')
    .option('--model <path>', 'the model that they were fitted on, if it has moved')
    .option('--dataset <name>', 'a data set, by name or path (default: that of the fit)');

const addParameterFlags = (command: Command): Command =>
  command
    .option('--vectors <file>', "the authors' BAvectors.txt, instead of a model and audio")
    .option('--typicality <file>', 'with --vectors: their typ.txt, instead of estimates')
    .option('--dropout <file>', 'with --vectors: their dout.txt')
    .option('--drop-in <c>', 'drop-in factor (default: tuned by fit, else 0.12)', nonNegativeNumber)
    .option(
      '--min-typicality <t>',
      'rarer attributes are left out (default: 0.02)',
      nonNegativeNumber,
    );

const describeRates = (result: ScorerResult): string =>
  `  ${result.formula}, ${result.scoring} (${result.attributes} attributes, drop-in ${result.dropIn}): EER ${percent(result.eer)}, Cllr ${result.cllr.toFixed(3)}, minimum ${result.minCllr.toFixed(3)}`;

function addFit(parent: Command): void {
  const command = addCommand(
    parent,
    'fit',
    'extract binary attributes, and estimate and calibrate their likelihood ratios',
  )
    .addOption(
      choice(
        '--source <kind>',
        'source of the attributes (default: softplus if the model has it)',
        ['softplus', 'autoencoder'],
      ),
    )
    .option(
      '--threshold <level>',
      'softplus: activation threshold (default: tuned)',
      nonNegativeNumber,
    )
    .option('--size <n>', 'autoencoder: number of attributes (default: 512)', positiveInt)
    .option('--steps <n>', 'autoencoder: training steps (default: 100)', positiveInt)
    .option(
      '--learning-rate <rate>',
      'autoencoder: Adam learning rate (default: 0.0001)',
      nonNegativeNumber,
    )
    .option(
      '--sparsity <weight>',
      'autoencoder: weight of the sparsity loss (default: 0.00001)',
      nonNegativeNumber,
    )
    .option('--valid-vectors <file>', 'vectors to calibrate on (default: a fifth of the speakers)')
    .option(
      '--fusion-cost <c>',
      'inverse regularisation strength; a lower value fuses fewer attributes (default: tuned)',
      nonNegativeNumber,
    )
    .option(
      '--seed <n>',
      'random seed for training and the held-out speakers (default: 0)',
      nonNegativeInt,
    )
    .option('--out <dir>', 'where the attributes go (default: a new folder "attributes")');
  addCorpusFlags(addModelFlags(addParameterFlags(command))).action(
    async (flags: Flags<FitOptions>) => {
      const { fitAttributes } = await import('../studies/attributes/fit.js');
      const result = await fitAttributes({ ...flags, limits: limitsOf(flags) });
      const { source, kept, attributes, speakers, onShare, validation, folder } = result;
      const lines = [
        `${source}: ${kept} of ${attributes} attributes are typical enough among ${speakers} speakers; ${percent(onShare)} are active in an average utterance`,
        'on the validation trials, which they were tuned on:',
        ...validation.map(describeRates),
        `Attributes: ${folder}`,
      ];
      print(flags, result, lines.join('\n'));
    },
  );
}

type Contribution = [value: number, label: string];

const formatContributions = (rows: Contribution[]): string[] =>
  formatTable(
    rows.map(([contribution, label]) => [contribution.toFixed(3), label]),
    { align: ['right', 'left'], indent: 2 },
  );

function describePair({
  llr,
  offset,
  formula,
  scoring,
  contributions,
  folder,
}: Comparison): string {
  const shown = [1, -1].flatMap((sign) =>
    contributions.filter(({ contribution }) => sign * contribution > 0).slice(0, MAX_SHOWN),
  );
  const rest = contributions.filter((each) => !shown.includes(each));
  return [
    `log-likelihood ratio ${llr.toFixed(3)} (${formula}, ${scoring}), which is the sum of:`,
    ...formatContributions([
      ...shown.map(({ attribute, reference, question, typicality, contribution }): Contribution => [
        contribution,
        `${attribute}: reference ${reference}, question ${question}, typicality ${typicality.toFixed(2)}`,
      ]),
      [
        rest.reduce((sum, { contribution }) => sum + contribution, 0),
        `${rest.length} more attributes`,
      ],
      [offset, 'the offset'],
    ]),
    `Results: ${folder}`,
  ].join('\n');
}

function addScore(parent: Command): void {
  const command = addCommand(parent, 'score', 'score trials, or one pair attribute by attribute')
    .option('--reference <file>', 'a recording of the known speaker, or an id in --vectors')
    .option('--question <file>', 'the recording in question, or an id')
    .option('--trials <file>', "score this trial list instead of a data set's test split")
    .option('--audio-root <dir>', "where the list's paths start (default: its own folder)")
    .option('--targets <file>', "with --vectors: the authors' list of target pairs")
    .option(
      '--nontargets <file>',
      'their list of non-target pairs (default: both lists are sampled)',
    )
    .addOption(
      choice('--formula <name>', 'likelihood-ratio formula (default: the better in validation)', [
        'dna',
        'speech',
      ]),
    )
    .addOption(
      choice('--scoring <kind>', 'kind of score (default: calibrated)', [
        'raw',
        'calibrated',
        'fused',
      ]),
    )
    .option('--out <dir>', 'where the results go (default: a new folder "attribute-scores")');
  addCorpusFlags(addFittedFlags(addParameterFlags(command))).action(
    async (flags: Flags<ScoreOptions & CompareOptions>) => {
      if ((flags.reference ?? flags.question) !== undefined) {
        if (flags.trials ?? flags.dataset ?? flags.targets ?? flags.nontargets)
          throw new InputError('--reference and --question are one pair: they take no trials');
        const reference = required(flags.reference, '--reference');
        const question = required(flags.question, '--question');
        const { compareAttributes } = await import('../studies/attributes/compare.js');
        const result = await compareAttributes({ ...flags, reference, question });
        return print(flags, result, describePair(result));
      }
      const { scoreAttributes } = await import('../studies/attributes/score.js');
      const result = await scoreAttributes({ ...flags, limits: limitsOf(flags) });
      const { targets, nontargets, cosineEer, results, folder } = result;
      const lines = [
        `${targets} targets, ${nontargets} non-targets`,
        ...(cosineEer === undefined ? [] : [`  cosine: EER ${percent(cosineEer)}`]),
        ...results.map(describeRates),
        `Results: ${folder}`,
      ];
      print(flags, result, lines.join('\n'));
    },
  );
}

function describeDescription({ profiles = [], timelines = [], folder }: Description): string {
  return [
    ...profiles.flatMap(({ attribute, utterances, lda, tree, descriptors, families }) => [
      `${attribute} (${utterances} utterances)`,
      `  stepwise LDA: ${
        lda
          .slice(0, MAX_SHOWN)
          .map(({ descriptor, lambda }) => `${descriptor} (lambda ${lambda.toFixed(2)})`)
          .join(', ') || 'nothing is significant'
      }`,
      `  tree of depth ${tree.depth}: ${percent(tree.crossValidation)} accuracy in cross-validation${tree.test === undefined ? '' : `, ${percent(tree.test)} on the test split`} (chance is 50%)`,
      `  TreeSHAP: ${descriptors
        .slice(0, MAX_SHOWN)
        .map(({ descriptor, isHigherWhenOn }) => `${isHigherWhenOn ? 'high' : 'low'} ${descriptor}`)
        .join(', ')}`,
      `  families: ${families
        .slice(0, MAX_SHOWN)
        .map(({ family, share }) => `${family} ${percent(share)}`)
        .join(', ')}`,
    ]),
    ...timelines.flatMap(({ attribute, isOn, margin, baselineMargin, phoneClasses = [] }) => [
      `${attribute} is ${isOn ? 'on' : 'off'}: margin ${margin.toFixed(3)}, and ${baselineMargin.toFixed(3)} for the average spectrum`,
      ...formatContributions(
        phoneClasses.map(({ phoneClass, seconds, contribution }) => [
          contribution,
          `${phoneClass} (${seconds.toFixed(2)} s)`,
        ]),
      ),
    ]),
    `Results: ${folder}`,
  ].join('\n');
}

function addDescribe(parent: Command): void {
  const command = addCommand(
    parent,
    'describe',
    'describe an attribute acoustically, or show where it fires',
  )
    .option('--attribute <names...>', 'such as BA12, or all (default: the three strongest)', list)
    .option('--descriptors <file>', "openSMILE's eGeMAPS table, instead of our own descriptors")
    .option(
      '--max-clips <n>',
      'clips to use from each of the training and test splits (default: 600)',
      positiveInt,
    )
    .option('--audio <file>', 'show where they fire in this recording, instead')
    .option('--textgrid <file>', 'its phone alignment, to sum contributions by phone class')
    .option('--out <dir>', 'where the results go (default: a new folder "attribute-descriptions")');
  addCorpusFlags(addFittedFlags(command)).action(async (flags: Flags<DescribeOptions>) => {
    const { describeAttributes } = await import('../studies/attributes/describe/describe.js');
    const result = await describeAttributes({ ...flags, limits: limitsOf(flags) });
    print(flags, result, describeDescription(result));
  });
}

export function addAttributes(program: Command): void {
  const parent = program
    .command('attributes')
    .description('likelihood ratios from binary voice attributes (BA-LR)');
  for (const add of [addFit, addScore, addDescribe]) add(parent);
}
