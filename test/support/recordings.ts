import wavefile from 'wavefile';

/** The bytes of a float WAV file. */
export function wavOf(channels, rate = 16_000) {
  const file = new wavefile.WaveFile();
  file.fromScratch(channels.length, rate, '32f', channels);
  return Buffer.from(file.toBuffer());
}
