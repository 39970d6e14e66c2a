package io.packetmmap.testsuite.vm;

import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Frames;
import java.util.Arrays;
import org.junit.jupiter.api.Test;

class E1000eTest extends NicContract {
    E1000eTest() {
        super("eth2", "eth3");
    }

    @Test
    void theNicPadsAShortFrameAndItsPayloadGrowsTo46Bytes() throws Exception {
        listen();
        bindDatagrams(PacketAddress.of(far, Frames.TYPE));
        byte[] frame = broadcasts(0, 1, 20).get(0);
        Frames.send(sender(near), frame);

        byte[] padded = Arrays.copyOf(frame, 60);
        inbox.expect(padded);
        assertThat(inbox.nextDatagram().payload()).isEqualTo(Arrays.copyOfRange(padded, 14, 60));
    }
}
