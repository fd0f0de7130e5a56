import { type Command, Option } from 'commander';
import { InputError } from '../core/errors.js';
import type { ReportOptions, VoiceReport } from '../studies/voices/report.js';
import type { Synthesis, SynthesisOptions } from '../studies/voices/synthesize.js';
import {
  addCommand,
  addModelFlags,
  nonNegativeNumber,
  positiveInt,
  list,
  number,
  print,
  nonNegativeInt,
} from './flags.js';
import { addSpeechFlags } from './speech-flags.js';

interface SynthesisFlags extends Omit<SynthesisOptions, 'locales'> {
  out?: string;
  locale?: string[];
  all?: boolean;
  listOnly?: boolean;
  json?: boolean;
}

const pluralize = (total: number, noun: string): string =>
  `${total.toLocaleString('en')} ${noun}${total === 1 ? '' : 's'}`;

function describeReport(result: VoiceReport): string {
  const { report, locales, tiers, duplicates, genderDoubts, skipped } = result;
  const all = Object.values(locales);
  const ranked = all.flatMap(({ fallbacks }) => Object.values(fallbacks));
  const limits = Object.entries(tiers).map(([name, from]) => `${name} from ${from.toFixed(3)}`);
  return [
    `Ranked ${pluralize(ranked.length, 'voice')} in ${pluralize(all.length, 'locale')}: ${report}`,
    `tiers: ${limits.join(', ')}`,
    `voices without a fallback: ${ranked.filter(({ length }) => length === 0).length}`,
    `possible duplicates: ${duplicates.length}`,
    `doubtful gender labels: ${genderDoubts.length}`,
    ...(skipped.length > 0 ? [`files left out: ${skipped.length}`] : []),
  ].join('\n  ');
}

function describeSynthesis(result: Synthesis, { dryRun, price }: SynthesisFlags): string {
  const { samples, voices, kept, requested, synthesized, characters, cost, scripts } = result;
  const toTranslate = Object.values(scripts).filter((source) => source === 'to translate').length;
  return [
    `${dryRun ? `Would synthesise ${requested}` : `Synthesised ${synthesized}`} of ${pluralize(voices, 'voice')} into ${samples}`,
    kept > 0 && `already present: ${kept}`,
    `${pluralize(characters, 'character')}: about $${cost.toFixed(2)} at $${price} a million`,
    toTranslate > 0 &&
      `to translate: ${pluralize(toTranslate, 'locale')}, counted as English; translation is billed apart`,
    result.englishFallback.length > 0 && `in English: ${result.englishFallback.join(', ')}`,
  ]
    .filter(Boolean)
    .join('\n  ');
}

function addReport(voices: Command): void {
  const command = addCommand(voices, 'report', "compare voices, and rank each one's fallbacks")
    .option('--samples <dir>', 'holds <locale>/<voice>.<audio>', 'samples')
    .option('--out <dir>', 'where the report goes', 'reports/voices')
    .option(
      '--tiers <cosines...>',
      "where excellent, good and fair start, as in 0.85,0.70,0.55 (default: from the model's calibration)",
      (text, earlier: number[] = []) => [...earlier, ...list(text).map(number)],
    )
    .option(
      '--preview-seconds <s>',
      'length of the playable samples, or 0 (default: 4)',
      nonNegativeNumber,
    )
    .option('--skip-bad-files', 'leave out unusable audio instead of stopping');
  addModelFlags(addSpeechFlags(command)).action(
    async (flags: ReportOptions & { json?: boolean }) => {
      const { reportVoices } = await import('../studies/voices/report.js');
      const result = await reportVoices(flags);
      print(flags, result, describeReport(result));
    },
  );
}

async function synthesize(flags: SynthesisFlags): Promise<void> {
  if (!flags.locale && !flags.all && !flags.listOnly)
    throw new InputError('choose voices with --locale or --all; --list-only shows them');
  const { listVoices, synthesizeVoices } = await import('../studies/voices/synthesize.js');
  const options = { ...flags, locales: flags.locale ?? [] };
  if (flags.listOnly) {
    const metadata = await listVoices(options);
    const lines = [...metadata].map(([name, { locale, gender, display_name }]) =>
      [locale, name, gender, display_name].join('\t'),
    );
    const result = { voices: metadata.size, metadata: Object.fromEntries(metadata) };
    return print(flags, result, lines.join('\n'));
  }
  const result = await synthesizeVoices(options);
  print(flags, result, describeSynthesis(result, flags));
  if (result.failed.length > 0) {
    const names = result.failed.map(({ voice }) => voice).join(', ');
    throw new Error(`${pluralize(result.failed.length, 'voice')} failed: ${names}`);
  }
}

function addSynthesize(voices: Command): void {
  addCommand(voices, 'synthesize', 'collect a sample of each plain neural voice from Azure Speech')
    .option('--samples <dir>', 'where the samples go', 'samples')
    .option('--out <dir>', 'the same as --samples')
    .option('--locale <codes...>', 'locales such as de-AT, or languages such as de', list)
    .addOption(new Option('--all', 'every locale').conflicts('locale'))
    .option('--list-only', 'list the voices and save their metadata, but no audio')
    .option('--dry-run', 'show the number of voices and the cost, and write nothing')
    .option('--force', 'overwrite existing samples')
    .option('--scripts <dir>', 'holds <locale>.txt (default: scripts/ among the samples, or here)')
    .option('--region <name>', "the resource's region (or AZURE_SPEECH_REGION)")
    .option('--endpoint <url>', "the resource's address (or AZURE_SPEECH_ENDPOINT)")
    .addOption(
      new Option('--auth <method>', 'by default, key if AZURE_SPEECH_KEY is set').choices([
        'key',
        'entra',
      ]),
    )
    .option('--resource-id <id>', 'for Entra ID (or AZURE_SPEECH_RESOURCE_ID)')
    .option(
      '--translator-endpoint <url>',
      'translate missing scripts there (or AZURE_TRANSLATOR_ENDPOINT, AZURE_TRANSLATOR_KEY)',
    )
    .option('--price <dollars>', 'price per million characters', nonNegativeNumber, 15)
    .option('--concurrency <n>', 'concurrent requests', positiveInt, 4)
    .option('--retries <n>', 'retries after a failed request (default: 5)', nonNegativeInt)
    .action(synthesize);
}

export function addVoices(program: Command): void {
  const voices = program.command('voices').description('compare the voices of a catalogue');
  addReport(voices);
  addSynthesize(voices);
}
