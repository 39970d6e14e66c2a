package io.packetmmap.channel;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.constraints.IntRange;
import net.jqwik.api.constraints.LongRange;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class RingGeometryTest {
    @Property(seed = "1")
    void aDerivedRingFitsItsBudgetAndItsMtu(
            @ForAll RingVersion version,
            @ForAll @IntRange(min = 68, max = 65_536) int mtu,
            @ForAll @LongRange(min = 1 << 18, max = 1L << 34) long bytes,
            @ForAll @IntRange(max = 2) int page) {
        int pageSize = 4096 << (2 * page);
        RingGeometry ring = RingGeometry.derive(version, mtu, bytes, pageSize);

        assertThat(ring.bytes()).isBetween(bytes / 2, bytes);
        assertThat(ring.blockSize() % pageSize).isZero();
        assertThat(Integer.bitCount(ring.blockSize())).isOne();
        assertThat(ring.frameSize() % 16).isZero();
        assertThat(ring.frameSize()).isBetween(mtu + 18 + 66, mtu + 256);
        assertThat(ring.frameCount())
                .isEqualTo(ring.blockSize() / ring.frameSize() * ring.blockCount())
                .isPositive();
    }

    @Test
    void gapsAndRoundingCountAsWaste() {
        int block = 3 * 65_536;
        RingGeometry ring = RingGeometry.of(block, 2, 80_000, 4);

        assertThat(ring.frameCount()).isEqualTo(4);
        assertThat(ring.wastedBytes()).isEqualTo(2 * (4 * 65_536 - 2 * 80_000));
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            65537   | 1       | 2048  | 32 | block size 65537 is not a multiple of
            0       | 1       | 2048  | 0  | block size 0 is too small
            65536   | 0       | 2048  | 0  | block count 0 is too small. The least is 1
            65536   | 1       | 1514  | 43 | frame size 1514 is not a multiple of 16. The nearest are 1504 and 1520
            65536   | 1       | 48    | 1  | frame size 48 is too small. The least is 96
            65536   | 1       | 65552 | 1  | frame size 65552 exceeds the block size 65536
            65536   | 2       | 1648  | 79 | frame count 79 does not match 2 blocks of 39 frames. It must be 78
            1048576 | 9999999 | 128   | 1  | too many. The most is 262143
            """)
    void anErrorGivesTheValuesAndTheNearestValidOnes(
            int blockSize, int blocks, int frameSize, int frames, String message) {
        assertThatIllegalArgumentException()
                .isThrownBy(() -> RingGeometry.of(blockSize, blocks, frameSize, frames))
                .withMessageContaining(message);
    }
}
