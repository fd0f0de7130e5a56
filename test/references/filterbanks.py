"""Saves the features of SpeechBrain, torchaudio and kaldi-native-fbank, each as [mels, frames].

Usage: filterbanks.py FILE [AUDIO]
"""
import sys

import kaldi_native_fbank
import numpy
import torch
import torchaudio
from safetensors.numpy import save_file
from signals import clips
from speechbrain.lobes.features import Fbank

file, *audio = sys.argv[1:]
waveform = clips(audio, 1, 40_123 if audio else 4_123)
signal = torch.from_numpy(waveform)


def native(gain, window="povey", snip_edges=False, high=-400, mels=80, hop=160):
    options = kaldi_native_fbank.FbankOptions()
    options.frame_opts.dither = 0
    options.frame_opts.window_type = window
    options.frame_opts.snip_edges = snip_edges
    options.frame_opts.frame_shift_ms = hop / 16
    options.mel_opts.num_bins = mels
    options.mel_opts.high_freq = high
    bank = kaldi_native_fbank.OnlineFbank(options)
    bank.accept_waveform(16000, (gain * waveform[0]).tolist())
    bank.input_finished()
    return numpy.stack([bank.get_frame(i) for i in range(bank.num_frames_ready)]).T


def kaldi(gain, **options):
    return torchaudio.compliance.kaldi.fbank(gain * signal, num_mel_bins=80, dither=0, **options).T


results = {
    "waveform": waveform,
    "speechbrain": Fbank(n_mels=80)(signal)[0].T,
    "speechbrain40": Fbank(hop_length=20)(signal)[0].T,
    "mfcc": torchaudio.transforms.MFCC(log_mels=True)(signal)[0],
    "mfcc13": torchaudio.transforms.MFCC(n_mfcc=13, log_mels=True)(signal)[0],
    "sherpa": native(32768),
    "sherpaUnit": native(1),
    "sherpa24": native(32768, mels=24, hop=125),
    "wespeaker": kaldi(32768, window_type="hamming"),
    "3d-speaker": kaldi(1),
}
save_file({name: numpy.ascontiguousarray(numpy.asarray(value), "float32") for name, value in results.items()}, file)
