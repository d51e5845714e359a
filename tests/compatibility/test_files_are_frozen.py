"""The stored files stand for those on users' disks. Never change one, nor its digest here."""

import hashlib

import pytest
from compatibility.readings import FILES

SHA256 = {
    "checkpoints-v1": "61a47ff18604cad1f6d274344663417bb4c7a7618ddb20e504e0d55facd9b35c",
    "checkpoints-v2": "9b3c4ae6d9014b7c84c9d5de9211762b11ed2b1ead82d47784e84c420eae5ee3",
    "experiment-v1": "54dfe29df60a565f0bd775723b601003ec84ac5ca98cd60dfd8875af67a034c3",
    "snapshots-v1": "f4305bef1adb1a07f7b8be1422d7b8775ff81a1cb320225f1c9103ea4aa22392",
    "states-v1": "c2f0b99d196e9ddffc0274e42629afdaaa20058a5354699bcb1fb94820474681",
    "states-v2": "8a773dac7163e7e8a3bc1027f07eb9cc5169e240c35ce9dcbd45b08653a1bd64",
    "studies-v1": "a43b98208c59d4bae37d917113861a8550838741a0e4b80a1c39aa27ed6a8051",
    "studies-v2": "a11ae66348d02cebd9c5fcdb941a37832403bf57d502ecd63d7eb7217c69f9c4",
    "study-v1.db": "1219b8bd90cdff010099711baa70e07cccfbdb23bc3da6ec2eed64ecbbd11596",
    "surface-v1.json": "f9d31ce710d4149a43740eb61f7ea3badc1ea389bb0eea9a3ae02b995ab2a6f4",
    "surface-v2.json": "4931dab6bf1939d4f3fcc48cc7ac880a1292e5e5658c52f6076b310236f90da6",
}


def sha256(top):
    """Of a file, or of the names and contents of all the files in a folder."""
    if top.is_file():
        return hashlib.sha256(top.read_bytes()).hexdigest()
    lines = sorted(f"{path.name} {sha256(path)}" for path in top.glob("[!.]*"))
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()


@pytest.mark.parametrize("name", SHA256)
def test_a_stored_file_is_as_it_was_released(name):
    assert sha256(FILES / name) == SHA256[name]


def test_every_stored_file_is_pinned():
    assert {path.name for path in FILES.glob("[!.]*")} == set(SHA256)
