// Azure Speech's REST API for text to speech.
import wavefile from 'wavefile';
import { z } from 'zod';
import { SAMPLE_RATE } from '../../../audio/limits.js';
import { wavLayout } from '../../../audio/decode/chunked.js';
import { sourceOf } from '../../../audio/decode/source.js';
import { measureSilence, speechProblem } from '../../../audio/dsp/silence.js';
import { viewOf } from '../../../core/bytes.js';
import { azureClient, RequestError, type RetryOptions } from './client.js';
import type { TokenSource } from './entra.js';
import type { Resource } from './settings.js';

const VOICE = z.object({
  ShortName: z.string(),
  Locale: z.string(),
  DisplayName: z.string().nullish(),
  LocalName: z.string().nullish(),
  Gender: z.string().nullish(),
});

export type AzureVoice = z.infer<typeof VOICE>;

export interface Speech {
  listVoices(): Promise<AzureVoice[]>;
  /** A whole WAV file: 16 kHz, mono, 16 bits. */
  speak(voice: AzureVoice, text: string): Promise<Buffer>;
}

export function isPlainNeural({ ShortName, Locale }: AzureVoice): boolean {
  const hasLocale = ShortName.toLowerCase().startsWith(`${Locale.toLowerCase()}-`);
  const name = hasLocale ? ShortName.slice(Locale.length + 1) : ShortName;
  return name.endsWith('Neural') && !/Multilingual|HD/.test(name);
}

/** Every code point is billed, and a Chinese character twice. */
export const billedCharacters = (text: string): number =>
  [...text].length + (text.match(/\p{Ideographic}/gu)?.length ?? 0);

const ENTITIES = { '&': 'amp', '<': 'lt', '>': 'gt', '"': 'quot', "'": 'apos' };

const escapeXml = (text: string): string =>
  text.replace(/[&<>"']/g, (mark) => `&${ENTITIES[mark as keyof typeof ENTITIES]};`);

const ssml = ({ ShortName, Locale }: AzureVoice, text: string): string =>
  `<speak version="1.0" xmlns="http://www.w3.org/2001/10/synthesis" xml:lang="${escapeXml(Locale)}"><voice name="${escapeXml(ShortName)}">${escapeXml(text)}</voice></speak>`;

function parseVoices(body: Buffer): AzureVoice[] {
  const { data } = z.array(VOICE).safeParse(JSON.parse(new TextDecoder().decode(body)));
  if (data) return data;
  throw new RequestError('the response is not a list of voices');
}

/** The service's REST page lists 16 kHz only as raw PCM. A WAV file is accepted too. */
function asWav(body: Buffer): Buffer {
  const start = body.toString('latin1', 0, 512);
  if (/^RIFF....WAVE/s.test(start)) return body;
  // Raw PCM has no signature, so a gateway's error page is recognised by being text.
  if (/^(\xef\xbb\xbf)?\s*[<{[\w][\s -~\x80-\xf4]*$/.test(start))
    throw new Error('the response is text, not audio');
  if (body.length % 2 === 1) throw new Error('the audio is truncated');
  const wav = new wavefile.WaveFile();
  wav.fromScratch(1, SAMPLE_RATE, '16', new Int16Array(Uint8Array.from(body).buffer));
  return Buffer.from(wav.toBuffer());
}

/** Checks the audio, and fills in the lengths that a streamed header lacks. */
function parseAudio(response: Buffer): Buffer {
  // Such a response is billed like any other, so it is not retried.
  const noSpeech = (cause: string): RequestError =>
    new RequestError(`the audio is ${cause}; the voice may be unable to read this language`);
  if (response.length === 0) throw noSpeech('empty');
  const body = asWav(response);
  const { format, start, end, isCutShort } = wavLayout(sourceOf(body, 'the response'));
  if (isCutShort) throw new Error('the audio is truncated');
  const [channels, rate, bits] = [
    viewOf(format).getUint16(10, true),
    viewOf(format).getUint32(12, true),
    viewOf(format).getUint16(22, true),
  ];
  if (channels !== 1 || rate !== SAMPLE_RATE || bits !== 16)
    throw new RequestError(`the audio has ${channels} channels of ${bits} bits at ${rate} Hz`);
  const wav = body.subarray(0, end);
  const waveform = new Float32Array((wav.length - start) >> 1);
  for (let i = 0; i < waveform.length; i++) waveform[i] = wav.readInt16LE(start + 2 * i) / 32768;
  const fault = speechProblem(measureSilence(waveform));
  if (fault) throw noSpeech(fault);
  wav.writeUInt32LE(wav.length - 8, 4);
  wav.writeUInt32LE(wav.length - start, start - 4);
  return wav;
}

export function azureSpeech(resource: Resource, tokens: TokenSource, retry: RetryOptions): Speech {
  const { key, resourceId } = resource;
  const authHeaders = (secret: string): Record<string, string> =>
    key
      ? { 'Ocp-Apim-Subscription-Key': secret }
      : { Authorization: `Bearer ${resourceId ? `aad#${resourceId}#` : ''}${secret}` };
  const call = azureClient({ name: 'Azure Speech', resource, tokens, authHeaders }, retry);
  return {
    listVoices: () => call({ path: '/cognitiveservices/voices/list', parse: parseVoices }),
    speak: (voice, text) =>
      call({
        path: '/cognitiveservices/v1',
        headers: {
          'Content-Type': 'application/ssml+xml',
          'X-Microsoft-OutputFormat': 'raw-16khz-16bit-mono-pcm',
        },
        body: ssml(voice, text),
        parse: parseAudio,
      }),
  };
}
