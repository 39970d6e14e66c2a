package io.packetmmap.testsuite.faults;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelFuture;
import io.packetmmap.channel.LinkStateEvent;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Probe;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import java.nio.channels.ClosedChannelException;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

/** Links go down, come up and vanish. */
class LinkFaultsTest extends LabTest {
    private void setLink(String link, String state) throws Exception {
        Shell.run("ip link set " + link + " " + state);
    }

    private void expectTrafficBothWays(PacketMmapChannel channel, String peerLink) throws Exception {
        Inbox peerSide = new Inbox();
        Veth.awaitUp(peerLink);
        PacketMmapChannel peer = bind(bootstrap(peerSide), PacketAddress.of(peerLink, Frames.TYPE));
        Frames.send(peer, Frames.numbered(1));
        Frames.send(channel, Frames.numbered(2));
        inbox.expect(Frames.numbered(1));
        peerSide.expect(Frames.numbered(2));
    }

    @ParameterizedTest
    @CsvSource({"V2,true", "V2,false", "V3,true", "V3,false"})
    void downAndUpEachFireAnEventAndTrafficResumes(RingVersion version, boolean ownSide) throws Exception {
        PacketMmapChannel channel = bind(bootstrap(inbox, version), veth.receiving());
        String link = ownSide ? veth.b() : veth.a();
        setLink(link, "down");
        assertThat(inbox.nextEvent()).isEqualTo(LinkStateEvent.DOWN);
        Probe.awaitAsleep(channel.eventLoop());
        setLink(link, "up");
        assertThat(inbox.nextEvent()).isEqualTo(LinkStateEvent.UP);

        expectTrafficBothWays(channel, veth.a());
        assertThat(inbox.events).isEmpty();
    }

    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void bindingToALinkThatIsDownWorksTheSameWay(RingVersion version) throws Exception {
        setLink(veth.b(), "down");
        PacketMmapChannel channel = bind(bootstrap(inbox, version), veth.receiving());
        assertThat(inbox.nextEvent()).isEqualTo(LinkStateEvent.DOWN);
        Probe.awaitAsleep(channel.eventLoop());
        setLink(veth.b(), "name renamed" + version);
        setLink("renamed" + version, "up");

        assertThat(inbox.nextEvent()).isEqualTo(LinkStateEvent.UP);
        expectTrafficBothWays(channel, veth.a());
    }

    @ParameterizedTest
    @CsvSource({"V2,true", "V2,false", "V3,true", "V3,false"})
    void aDeletedLinkClosesTheChannelAndIsNamed(RingVersion version, boolean whileDown) throws Exception {
        PacketMmapChannel channel = bind(bootstrap(inbox, version), veth.receiving());
        if (whileDown) {
            setLink(veth.b(), "down");
            assertThat(inbox.nextEvent()).isEqualTo(LinkStateEvent.DOWN);
        }
        ChannelFuture queued = channel.write(Unpooled.wrappedBuffer(Frames.numbered(1)));
        drain(channel);
        Shell.run("ip link delete " + veth.b());
        channel.closeFuture().sync();

        Throwable cause = Await.take(inbox.errors);
        assertThat(cause).hasMessageContaining(veth.b() + " was deleted");
        assertThat(Await.failure(queued))
                .isInstanceOf(ClosedChannelException.class)
                .hasCause(cause);
    }

    @Test
    void aPortThatWaitsFor8021xCanStillSend() throws Exception {
        setLink(veth.b(), "mode dormant");
        setLink(veth.b(), "state dormant");
        assertThat(Shell.run("ip link show " + veth.b())).contains("state DORMANT");

        expectTrafficBothWays(bind(bootstrap(inbox), veth.receiving()), veth.a());
    }
}
