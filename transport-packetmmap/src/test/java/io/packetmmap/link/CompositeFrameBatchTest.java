package io.packetmmap.link;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import java.util.HexFormat;
import java.util.List;
import org.junit.jupiter.api.Test;

class CompositeFrameBatchTest {
    private static ByteBuf bytes(String hex) {
        return Unpooled.buffer().writeBytes(HexFormat.of().parseHex(hex));
    }

    @Test
    void theCursorShowsTheReadableBytesAndTheMetadataOfEachFrame() {
        ByteBuf plain = bytes("ee" + "ffffffffffff020000000001" + "81000005" + "88b5" + "01020304")
                .skipBytes(1);
        FrameBuf stamped =
                FrameBuf.builder().timestamp(7, TimestampSource.HARDWARE).build(bytes("0a0b"));
        FrameBatch batch = CompositeFrameBatch.newInstance().add(plain).add(stamped);

        assertThat(batch.totalLength()).isEqualTo(24);
        assertThat(batch.next()).isTrue();
        assertThat(List.of(batch.length(), batch.vlanId(), batch.etherType(), batch.getIntLE(18)))
                .containsExactly(22, 5, 0x88b5, 0x04030201);
        assertThatThrownBy(() -> batch.getByte(-1)).isInstanceOf(IndexOutOfBoundsException.class);
        batch.frame().skipBytes(3);
        assertThat(batch.next()).isTrue();
        assertThat(batch.timestampNanos()).isEqualTo(7);
        assertThatThrownBy(() -> batch.getShort(1)).isInstanceOf(IndexOutOfBoundsException.class);
        assertThat(batch.next()).isFalse();
        assertThat(batch.rewind().next()).isTrue();
        assertThat(batch.length())
                .as("reading a lent frame leaves the batch as it is")
                .isEqualTo(22);

        batch.release();
        assertThat(List.of(plain.refCnt(), stamped.refCnt())).containsOnly(0);
    }

    @Test
    void aRetainedFrameOutlivesItsBatchAndMarksDoNot() {
        FrameBatch batch = CompositeFrameBatch.newInstance().add(bytes("0102"));
        batch.next();
        batch.leaveOut();
        FrameBuf kept = batch.frame().retain();
        assertThat(batch.isLeftOut(0)).isTrue();
        batch.release();

        assertThat(kept.getShort(0)).isEqualTo((short) 0x0102);
        assertThat(kept.release()).isTrue();
        FrameBatch next = CompositeFrameBatch.newInstance().add(bytes("03"));
        assertThat(next.isLeftOut(0)).isFalse();
        next.release();
    }
}
