// Makes a deepfake corpus in the BSI layout from a genuine one.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { groupBy, mapValues } from '../../../core/collections.js';
import { InputError } from '../../../core/errors.js';
import { progressBar } from '../../../core/log.js';
import { Random } from '../../../core/random.js';
import { listFolder, writeAtomically } from '../../../host/files.js';
import { readText } from '../../../formats/text/text.js';
import { splitWords } from '../../../formats/text/words.js';
import { type DatasetOptions, locateDataset, readDataset } from '../../dataset.js';
import { requireUsable } from '../../checks/inspect.js';
import { trialsInCorpus } from '../../trials/listed-trials.js';
import { withLoader, prefetch } from '../../loader/loader.js';
import { type Clip, clipKey, type Manifest, type Split, SPLITS } from '../../manifest.js';
import { limitManifest } from '../../splits.js';
import { inheritMarker } from '../../synthetic-marker.js';
import type { Limits } from '../../../store/dataset-ref.js';
import {
  type Entry,
  fakeEntry,
  genuineEntry,
  type Name,
  nameClips,
  writeLabels,
} from './layout.js';
import type { Method, SpoofJob } from './make.js';
import { type CueExample, shortcutAccuracy } from './shortcuts.js';

/**
 * The two parametric vocoders are filed as TTS, because text-to-speech systems used them as back
 * ends.
 */
const BUILT_IN: Method[] = [
  { name: 'griffin-lim', type: 'Vocoder' },
  { name: 'lpc', type: 'TTS' },
  { name: 'harmonic', type: 'TTS' },
  { name: 'frame-match', type: 'VC' },
];

const REFERENCES = 2;

export interface SpoofOptions extends DatasetOptions {
  out: string;
  methods?: string[];
  /** Each is `name=program arguments`. */
  hooks?: string[];
  /**
   * How many methods, taken in turn, are applied to each training clip. Validation and test clips
   * get all of them.
   */
  fakesPerClip?: number;
  seed?: number;
  limits?: Limits;
  skipBadFiles?: boolean;
}

interface SpoofResult {
  location: string;
  genuine: number;
  fakes: number;
  methods: string[];
  /**
   * The accuracy of a classifier that sees only duration, silence, level, bandwidth and file
   * format. Chance is 0.5.
   */
  shortcutAccuracy: number | null;
}

function chooseMethods({ methods, hooks = [] }: SpoofOptions): Method[] {
  const names = BUILT_IN.map(({ name }) => name);
  const unknown = methods?.find((name) => name !== 'none' && !names.includes(name));
  if (unknown)
    throw new InputError(`unknown method "${unknown}"; choose from: ${names.join(', ')}, none`);
  const hookMethods = hooks.map((hook): Method => {
    const [, name = 'hook', command] = /^(?:([\w-]+)=)?(.*)$/s.exec(hook) ?? [];
    if (!command.includes('{output}'))
      throw new InputError(
        `the hook "${name}" must have {output} where the file that it writes is named`,
      );
    if (names.includes(name))
      throw new InputError(
        `two methods are named "${name}"; write the hook as --hook "name=command"`,
      );
    names.push(name);
    return { name, type: 'TTS', command: splitWords(command) };
  });
  const chosen = [
    ...BUILT_IN.filter(({ name }) => methods?.includes(name) ?? true),
    ...hookMethods,
  ];
  if (chosen.length === 0)
    throw new InputError('no method is left; name some with --methods or add a --hook');
  return chosen;
}

/**
 * Stamps the folder with its inputs, so that a run can resume but never mixes its output with
 * another run's.
 */
function claimFolder(
  corpus: string,
  clips: Clip[],
  { seed = 0, fakesPerClip }: SpoofOptions,
): void {
  const source = createHash('sha1').update(clips.map(clipKey).join('\n')).digest('hex');
  const stamp = `${JSON.stringify({ version: 1, source, seed, fakesPerClip })}\n`;
  const file = path.join(corpus, 'spoof.json');
  const isEmpty = !fs.existsSync(corpus) || Object.values(listFolder(corpus)).flat().length === 0;
  if (!isEmpty && !(fs.existsSync(file) && readText(file) === stamp)) {
    throw new InputError(
      `${corpus}: already holds other files, or a corpus made from other clips or settings; choose another --out`,
    );
  }
  writeAtomically(file, stamp);
}

function planSplit(
  split: Split,
  clips: Clip[],
  names: Map<Clip, Name>,
  methods: Method[],
  options: SpoofOptions,
): { job: SpoofJob; entries: Entry[] }[] {
  const { out, seed = 0, fakesPerClip = methods.length } = options;
  const bySpeaker = groupBy(clips, ({ speaker }) => speaker);
  const speakers = [...bySpeaker.keys()];
  const fakeCount = split === 'train' ? Math.min(fakesPerClip, methods.length) : methods.length;
  return clips.map((clip, i) => {
    const name = names.get(clip) as Name;
    const random = new Random(seed, 'spoof', name.utterance);
    const donorSpeaker =
      random.sample(speakers, 2).find((speaker) => speaker !== clip.speaker) ?? clip.speaker;
    const donor = random.pick(bySpeaker.get(donorSpeaker) as Clip[]);
    const references = random
      .sample(bySpeaker.get(clip.speaker) as Clip[], REFERENCES + 1)
      .filter((candidate) => candidate !== clip)
      .slice(0, REFERENCES);
    const used = Array.from(
      { length: fakeCount },
      (_, n) => methods[(i * fakeCount + n) % methods.length],
    );
    const entries = [
      genuineEntry(split, name),
      ...used.map((method) => fakeEntry(split, name, method, (names.get(donor) as Name).speaker)),
    ];
    const [file, ...fakeFiles] = entries.map((entry) => path.resolve(out, entry.file));
    const fakes = used.map((method, n) => ({ method, file: fakeFiles[n] }));
    return {
      entries,
      job: { speaker: name.speaker, source: clip, file, references, donor, fakes, seed },
    };
  });
}

/** Carries the source's trial lists over, so that speaker error rates stay comparable. */
function copyTrials(corpus: string, source: Manifest, names: Map<Clip, Name>): void {
  for (const [split, file] of Object.entries(source.trialFiles) as [Split, string | undefined][]) {
    const lines = (file ? trialsInCorpus(file, source.clips[split], []) : []).flatMap(
      ({ reference, question, label }) => {
        const [a, b] = [names.get(reference), names.get(question)];
        return a && b
          ? [
              `${label === 'target' ? 1 : 0} ${genuineEntry(split, a).file} ${genuineEntry(split, b).file}\n`,
            ]
          : [];
      },
    );
    if (lines.length > 0) writeAtomically(path.join(corpus, `trials-${split}.txt`), lines.join(''));
  }
}

export async function spoofCorpus(options: SpoofOptions): Promise<SpoofResult> {
  const methods = chooseMethods(options);
  const corpus = path.resolve(options.out);
  const dataset = locateDataset(options);
  const source = readDataset(dataset);
  const limited = limitManifest(source, options.limits ?? {}).clips;
  return withLoader(async (loader) => {
    const { seconds } = await requireUsable(loader, Object.values(limited).flat(), options);
    const clips = mapValues(limited, (splitClips) =>
      splitClips.filter((clip) => seconds.has(clipKey(clip))),
    );
    const names = nameClips(Object.values(clips).flat());
    claimFolder(corpus, [...names.keys()], options);
    inheritMarker(corpus, dataset.location);
    const plans = SPLITS.flatMap((split) =>
      planSplit(split, clips[split], names, methods, options),
    );

    const examples: CueExample[] = [];
    const show = progressBar('making fakes', plans.length);
    let done = 0;
    const results = prefetch(plans, 4 * loader.size, async ({ job }) => ({
      job,
      made: await loader.run('spoof', job),
    }));
    for await (const { job, made } of results) {
      // The genuine clip is repeated for each of its fakes. Otherwise clips with more fakes would
      // look more fake.
      const [genuine, ...fakes] = made;
      for (const fake of fakes)
        examples.push(
          ...[genuine, fake].map((cues, i) => ({
            speaker: job.speaker,
            isFake: i > 0,
            cues,
          })),
        );
      show(++done);
    }
    // The labels are written last, so that an interrupted run lists no missing file.
    copyTrials(corpus, source, names);
    writeLabels(
      corpus,
      groupBy(
        plans.flatMap(({ entries }) => entries),
        ({ labelFile }) => labelFile,
      ),
    );
    return {
      location: corpus,
      genuine: plans.length,
      fakes: examples.length / 2,
      methods: methods.map(({ name }) => name),
      shortcutAccuracy: shortcutAccuracy(examples),
    };
  });
}
