// Repeats a run from its folder: on the hardware that it recorded, and only on the same data.
import { isDeepStrictEqual } from 'node:util';
import { InputError } from '../../core/errors.js';
import { note, warn } from '../../core/log.js';
import { shellQuote } from '../../formats/text/words.js';
import type { Invocation } from '../../store/provenance.js';
import { readRun, RUN_FILES } from '../../store/run-folder.js';
import { differences } from '../recipe/differences.js';
import type { TrainOptions } from './request.js';

/** Adds what the repeated run's record says of devices and threads, where the options leave that open. */
export function withRecordedHardware(options: TrainOptions): TrainOptions {
  if (options.repeat === undefined) return options;
  if (options.resume)
    throw new InputError('--repeat starts a new run; to go on with one, give --resume alone');
  const { provenance } = readRun(options.repeat);
  // The run's recipe says whether it has a spoof head.
  const repeating = { ...options, dropSpoofHead: true };
  if (!provenance || provenance.processes) return repeating;
  const hasDevice = (options.device ?? options.devices) !== undefined;
  return {
    ...repeating,
    threads: options.threads ?? provenance.threads,
    ...(!hasDevice && { devices: provenance.devices }),
  };
}

/** Refuses other data, and says what else may give another model. */
export function checkRepeat(folder: string, now: Invocation): void {
  const { provenance: then } = readRun(folder);
  if (!then) return warn(`${folder}: has no record of its data, so that may have changed`);
  if (!isDeepStrictEqual(then.hashes, now.hashes))
    throw new InputError(
      `${folder}: had other ${then.hashes.data === now.hashes.data ? 'validation trials' : 'training data'}, so this would not repeat it. To train on today's data with its settings, give --dataset and --recipe ${shellQuote(`${folder}/${RUN_FILES.recipe}`)}`,
    );
  const setting = ({
    versions,
    platform,
    cpu,
    devices,
    threads,
    processes,
  }: Invocation): object => ({
    ...{ ...versions, platform, cpu, devices, threads },
    processes: processes ?? 1,
  });
  const changes = differences(setting(then), setting(now));
  note(`repeating ${folder}, whose data is unchanged`);
  if (changes.length > 0) warn(`it ran with ${changes.join('; ')}, so the model may differ`);
}
