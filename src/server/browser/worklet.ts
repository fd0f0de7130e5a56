// Hands the microphone's samples from the audio thread to the page.
export {};

declare const AudioWorkletProcessor: new () => { port: MessagePort };
declare function registerProcessor(name: string, processor: unknown): void;

registerProcessor(
  'samples',
  class extends AudioWorkletProcessor {
    process([[samples]]: Float32Array[][]): boolean {
      if (samples) this.port.postMessage(samples);
      return true;
    }
  },
);
