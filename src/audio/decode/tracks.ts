// The audio tracks of one file. They count as channels do: all are mixed, unless one is chosen.
import { InputError } from '../../core/errors.js';
import { SAMPLE_RATE } from '../limits.js';
import type { Decoded } from './decoded.js';
import { type ChannelChoice, downmix, NoSuchChannel } from './downmix.js';
import type { PcmChunk } from './source.js';

const MAX_TRACKS = 32;

/** Decodes a track, counted from 1, and reports how many the file has. */
export type TrackDecoder = (
  track: number,
  channel: number | undefined,
  onTracks: (count: number) => void,
) => Promise<Decoded>;

async function* sideBySide(tracks: Decoded[]): AsyncGenerator<PcmChunk> {
  const length = Math.max(...tracks.map(({ waveform }) => waveform.length));
  for (let at = 0; at < length; at += SAMPLE_RATE) {
    const channelData = tracks.map(({ waveform }) => {
      const second = new Float32Array(Math.min(SAMPLE_RATE, length - at));
      second.set(waveform.subarray(at, at + SAMPLE_RATE));
      return second;
    });
    yield { channelData, sampleRate: SAMPLE_RATE };
  }
}

async function mix(tracks: Decoded[], file: string): Promise<Decoded> {
  if (tracks.length === 1) return tracks[0];
  const { waveform, channelsDiffer } = await downmix(sideBySide(tracks), file);
  return {
    waveform,
    channels: tracks.reduce((sum, { channels }) => sum + channels, 0),
    channelsDiffer: channelsDiffer || tracks.some((each) => each.channelsDiffer),
    sampleRate: tracks[0].sampleRate,
    isCutShort: tracks.some((each) => each.isCutShort),
  };
}

/** Channels are counted through the tracks in turn, or within the chosen track. */
export async function decodeTracks(
  decode: TrackDecoder,
  file: string,
  choice: ChannelChoice,
): Promise<Decoded> {
  const { channel, track: chosen } = choice;
  let [tracks, channelsBefore] = [1, 0];
  const onTracks = (count: number): void => void (tracks = count);
  const heard: Decoded[] = [];
  const isWanted = (track: number): boolean => (chosen ? track === chosen : track <= tracks);
  if (chosen !== undefined && !(Number.isInteger(chosen) && chosen >= 1))
    throw new InputError(
      `${file}: has no track ${chosen}; tracks are counted from 1`,
      'no-such-channel',
    );
  for (let track = chosen ?? 1; isWanted(track) && !(channel && heard.length > 0); track++) {
    if (!chosen && tracks > MAX_TRACKS)
      throw new InputError(`${file}: has ${tracks} audio tracks; choose one with --track`);
    try {
      heard.push(await decode(track, channel && channel - channelsBefore, onTracks));
    } catch (error) {
      if (error instanceof NoSuchChannel) channelsBefore += error.channels;
      else if (track <= tracks) {
        if (tracks > 1 && error instanceof InputError)
          error.message += `; that is track ${track} of ${tracks}, and --track chooses one`;
        throw error;
      }
    }
  }
  if (chosen && chosen > tracks) {
    if (tracks > 1 || !choice.unlessOneTrack)
      throw new InputError(
        `${file}: has no track ${chosen}; it has ${tracks}, counted from 1`,
        'no-such-channel',
      );
    return decodeTracks(decode, file, { ...choice, track: undefined });
  }
  if (heard.length === 0) {
    if (channelsBefore > 1 || !choice.unlessMono)
      throw new NoSuchChannel(file, channel, channelsBefore);
    return decodeTracks(decode, file, { ...choice, channel: undefined });
  }
  const mixed = await mix(heard, file);
  return { ...mixed, channels: channelsBefore + mixed.channels, tracks };
}
