// The microphone, as 16-bit samples. A browser's own recorder would put a codec in between.

export interface Recorder {
  sampleRate: number;
  /** The samples since the last call. */
  take(): Int16Array<ArrayBuffer>[];
  stop(): void;
}

const CAUSES: Record<string, string> = {
  NotAllowedError: 'The browser did not let this page use the microphone. Allow it, and try again',
  NotFoundError: 'No microphone was found',
  NotReadableError: 'The microphone cannot be opened. Another program may be using it',
};

export async function record(): Promise<Recorder> {
  if (!navigator.mediaDevices)
    throw new Error('A browser gives the microphone only to pages from localhost or over HTTPS');
  // These filters are made for calls, and change a voice.
  const audio = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
  const microphone = await navigator.mediaDevices.getUserMedia({ audio }).catch((error: Error) => {
    throw new Error(CAUSES[error.name] ?? `The microphone cannot be used: ${error.message}`);
  });
  const context = new AudioContext();
  await context.audioWorklet.addModule('worklet.js');
  const node = new AudioWorkletNode(context, 'samples', {
    numberOfOutputs: 0,
    channelCount: 1,
    channelCountMode: 'explicit',
  });
  const chunks: Int16Array<ArrayBuffer>[] = [];
  node.port.onmessage = ({ data }: MessageEvent<Float32Array>) =>
    chunks.push(Int16Array.from(data, (x) => Math.round(32_767 * Math.max(-1, Math.min(1, x)))));
  context.createMediaStreamSource(microphone).connect(node);
  return {
    sampleRate: context.sampleRate,
    take: () => chunks.splice(0),
    stop() {
      for (const track of microphone.getTracks()) track.stop();
      void context.close();
    },
  };
}

export function wavOf(chunks: Int16Array<ArrayBuffer>[], sampleRate: number, name: string): File {
  const size = chunks.reduce((sum, { byteLength }) => sum + byteLength, 0);
  const words = (...values: number[]): Uint32Array<ArrayBuffer> => Uint32Array.from(values);
  const [monoPcm, sixteenBits] = [0x1_0001, 0x10_0002];
  const format = words(16, monoPcm, sampleRate, 2 * sampleRate, sixteenBits);
  const header = ['RIFF', words(36 + size), 'WAVEfmt ', format, 'data', words(size)];
  return new File([...header, ...chunks], name, { type: 'audio/wav' });
}
