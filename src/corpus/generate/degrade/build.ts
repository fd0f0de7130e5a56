// Makes a folder like the CASE benchmark's from any corpus.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { requireCodecs } from '../../../host/audio/codecs.js';
import { LOUDSPEAKER_NAMES } from '../../../audio/augment/transducers.js';
import { InputError } from '../../../core/errors.js';
import { note, progressBar } from '../../../core/log.js';
import { Random } from '../../../core/random.js';
import { writeCsv } from '../../../formats/text/csv.js';
import { locateDataset } from '../../dataset.js';
import { type Loader, withLoader, prefetch } from '../../loader/loader.js';
import { type Clip, clipKey, speakersOf } from '../../manifest.js';
import { inheritMarker } from '../../synthetic-marker.js';
import { claimFolder, type Locate, locator, writeLists } from './layout.js';
import { type Protocol, PROTOCOL_NAMES, PROTOCOLS, selectProtocols } from './protocols.js';
import type { DegradeJob } from './render.js';
import { readSources, type SourceOptions, type Sources } from './sources.js';

/** The seconds of audio in one worker job: enough that starting ffmpeg costs little. */
const GROUP_SECONDS = 90;

export interface DegradeOptions extends SourceOptions {
  out: string;
  /** Names or categories; all 24 by default. */
  protocols?: string[];
}

export interface DegradeResult {
  location: string;
  protocols: string[];
  speakers: number;
  clips: number;
  /** The number of trials in each protocol. */
  targets: number;
  nontargets: number;
  /**
   * Results are not comparable with the CASE leaderboard, whose way of degrading audio is not
   * published.
   */
  comparable: false;
}

function planJobs(
  { clips, rooms, noises }: Sources,
  protocols: Protocol[],
  locate: Locate,
  { out, seed = 0 }: DegradeOptions,
): Map<Clip, DegradeJob> {
  const plans = Array.from(clips, ([clip, { source }]): [Clip, DegradeJob] => {
    const key = `${seed}/degrade/${locate(clip, 'clean')}`;
    const random = new Random(key);
    const outputs = protocols
      .map((protocol) => ({ protocol, file: path.resolve(out, locate(clip, protocol.folder)) }))
      .filter(({ file }) => !fs.existsSync(file));
    const [room, noise] = [random.pick(rooms), random.pick(noises)];
    const loudspeaker = random.pick(LOUDSPEAKER_NAMES);
    return [clip, { source, seed: key, room, noise, loudspeaker, outputs }];
  });
  return new Map(plans);
}

async function runJobs(
  loader: Loader,
  jobs: Map<Clip, DegradeJob>,
  { clips }: Sources,
): Promise<void> {
  const groups: DegradeJob[][] = [];
  let [groupSeconds, total, seconds] = [Infinity, 0, 0];
  for (const [clip, job] of jobs) {
    if (job.outputs.length === 0) continue;
    if (groupSeconds >= GROUP_SECONDS) [groupSeconds, groups[groups.length]] = [0, []];
    groups[groups.length - 1].push(job);
    const duration = clips.get(clip)?.seconds as number;
    [groupSeconds, total, seconds] = [
      groupSeconds + duration,
      total + 1,
      seconds + duration * job.outputs.length,
    ];
  }
  if (total > 0) note(`writing ${(seconds * 32e-6).toFixed(2)} GB of audio`);
  const show = progressBar('degrading', total);
  let done = 0;
  const counts = prefetch(groups, loader.size, async (group) => {
    await loader.run('degrade', group);
    return group.length;
  });
  for await (const count of counts) show((done += count));
}

/** Changes with anything that decides the audio or the trials. */
function fingerprintOf(jobs: Map<Clip, DegradeJob>, settings: object): string {
  const hash = createHash('sha1').update(JSON.stringify(settings));
  for (const { source, seed, room, noise } of jobs.values()) {
    const sizes = [source.path, room, noise].map((file) => file && fs.statSync(file).size);
    hash.update(JSON.stringify([clipKey(source), seed, room, noise, sizes]));
  }
  return hash.digest('hex');
}

export async function degradeCorpus(options: DegradeOptions): Promise<DegradeResult> {
  const { split = 'test', seed = 0, maxSeconds } = options;
  const names = selectProtocols(PROTOCOL_NAMES, options.protocols);
  const protocols = PROTOCOLS.filter(({ name }) => names.includes(name));
  requireCodecs(
    protocols.flatMap(({ codec }) => codec ?? []),
    'choose other protocols with --protocols',
  );
  if (maxSeconds !== undefined && !(maxSeconds >= 1))
    throw new InputError('--max-seconds must be 1 or more');
  const root = path.resolve(options.out);
  return withLoader(async (loader) => {
    const sources = await readSources(loader, options);
    const { trials } = sources;
    const clips = [...sources.clips.keys()];
    const locate = locator(split, clips);
    const jobs = planJobs(sources, protocols, locate, options);
    const settings = { split, seed, maxSeconds, trials: trials.length, protocols: names };
    claimFolder(root, fingerprintOf(jobs, settings), settings);
    inheritMarker(root, locateDataset(options).location);
    if (!options.rooms && protocols.some(({ hasRoom }) => hasRoom))
      note('simulating rooms; --rooms takes a folder of measured ones');
    if (!options.noise && protocols.some(({ snrDecibels }) => snrDecibels !== undefined))
      note('simulating noise; --noise takes a folder of recordings');
    await runJobs(loader, jobs, sources);

    writeCsv(
      path.join(root, 'sources.csv'),
      Array.from(jobs, ([clip, { source, room, noise, loudspeaker }]) => ({
        file: locate(clip, 'clean'),
        source: clipKey(source),
        room: room ?? 'simulated',
        noise: noise ?? 'simulated',
        loudspeaker,
      })),
    );
    // The trial lists are written last, so that an interrupted run lists no missing file.
    writeLists(root, protocols, trials, locate);
    const targets = trials.filter(({ label }) => label === 'target').length;
    return {
      location: root,
      protocols: names,
      speakers: speakersOf(clips).length,
      clips: clips.length,
      targets,
      nontargets: trials.length - targets,
      comparable: false,
    };
  });
}
