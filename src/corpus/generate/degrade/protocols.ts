// The 24 protocols of the CASE benchmark, and the effects that simulate each.
import { CODEC_NAMES, type CodecName } from '../../../audio/augment/codec-names.js';
import { type Microphone, MICROPHONE_NAMES } from '../../../audio/augment/transducers.js';
import { InputError } from '../../../core/errors.js';

export const CLEAN_PROTOCOL = 'clean_clean';

/** The effects apply in the order of these fields. */
export interface Protocol {
  name: string;
  /** Where its test audio is, below the folder of a set. */
  folder: string;
  codec?: CodecName;
  hasLoudspeaker?: boolean;
  hasRoom?: boolean;
  microphone?: Microphone;
  snrDecibels?: number;
}

const protocol = (folder: string, effects: Partial<Protocol> = {}): Protocol => ({
  name: `clean_${folder.replace('/', '_')}`,
  folder,
  ...effects,
});

const playback = (codec: CodecName, snrDecibels: number, microphone: Microphone): Protocol =>
  protocol(`playback/${codec}_snr${snrDecibels}_${microphone}`, {
    codec,
    hasLoudspeaker: true,
    hasRoom: true,
    microphone,
    snrDecibels,
  });

export const PROTOCOLS: Protocol[] = [
  protocol('clean'),
  ...CODEC_NAMES.map((codec) => protocol(`codec/${codec}`, { codec })),
  ...MICROPHONE_NAMES.map((microphone) => protocol(`mic/${microphone}`, { microphone })),
  ...[25, 20, 15, 10, 5].map((snr) => protocol(`noise/snr_${snr}`, { snrDecibels: snr })),
  protocol('reverb', { hasRoom: true }),
  playback('alaw', 25, 'phone'),
  playback('gsm', 20, 'webcam_budget'),
  playback('ulaw', 15, 'laptop_internal'),
];

export const PROTOCOL_NAMES = PROTOCOLS.map(({ name }) => name);

export const categoryOf = (name: string): string => name.split('_')[1];

/**
 * Those of `names` that `wanted` selects by name or by category. The clean protocol is always
 * included.
 */
export function selectProtocols(names: string[], wanted?: string[]): string[] {
  if (!wanted) return names;
  const choices = [...new Set([...names.map(categoryOf), ...names])];
  const unknown = wanted.find((choice) => !choices.includes(choice));
  if (unknown !== undefined)
    throw new InputError(`there is no protocol "${unknown}"; choose from: ${choices.join(', ')}`);
  return names.filter(
    (name) => name === CLEAN_PROTOCOL || wanted.includes(name) || wanted.includes(categoryOf(name)),
  );
}
