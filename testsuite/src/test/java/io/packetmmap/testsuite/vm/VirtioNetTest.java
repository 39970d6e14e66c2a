package io.packetmmap.testsuite.vm;

import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Frames;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class VirtioNetTest extends NicContract {
    VirtioNetTest() {
        super("eth0", "eth1");
    }

    /** slow0 reads a frame from memory only half a second after the driver has handed it over. */
    private void listenBehindTheSlowNic() throws Exception {
        bringUp("slow0", "slow1");
        bind(bootstrap(inbox), PacketAddress.of("slow1", Frames.TYPE));
    }

    @ParameterizedTest
    @CsvSource({"V2,3", "V2,0x88b5", "V3,3", "V3,0x88b5"})
    void aSlotIsNotReusedWhileTheNicHasIt(RingVersion version, int etherType) throws Exception {
        listenBehindTheSlowNic();
        List<byte[]> frames = broadcasts(0, 30, 1400);
        Frames.send(speakFromEightSlots("slow0", version, etherType), frames);

        inbox.expect(frames);
    }

    @Test
    void closeLetsTheFramesInTheNicLeaveIntact() throws Exception {
        listenBehindTheSlowNic();
        PacketMmapChannel channel = speakFromEightSlots("slow0", RingVersion.V2, EtherType.ALL);
        List<byte[]> frames = broadcasts(0, 200, 1400);
        List<byte[]> sent = closeMidway(channel, frames);
        // A new ring is likely to get any pages that the old one gave up too early.
        Frames.send(speakFromEightSlots("slow0", RingVersion.V2, EtherType.ALL), broadcasts(1000, 16, 1400));

        inbox.expect(sent);
        inbox.expect(broadcasts(1000, 16, 1400));
    }
}
