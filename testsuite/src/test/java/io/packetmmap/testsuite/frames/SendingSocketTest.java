package io.packetmmap.testsuite.frames;

import static io.packetmmap.channel.PacketMmapChannelOption.DIRECTION;
import static io.packetmmap.channel.PacketMmapChannelOption.FANOUT;
import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.QDISC_BYPASS;
import static io.packetmmap.channel.PacketMmapChannelOption.SO_MARK;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.unix.IntegerUnixChannelOption;
import io.packetmmap.channel.Direction;
import io.packetmmap.channel.Fanout;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Namespace;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.TunTap;
import io.packetmmap.testsuite.lab.Veth;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

/** A channel sends through a second socket where it can, and its user cannot tell. */
class SendingSocketTest extends LabTest {
    private static final IntegerUnixChannelOption VNET_HDR = new IntegerUnixChannelOption("vnet", 263, 15);

    /** The channel's own frame would come first. */
    private void assertReadsAllButItsOwn(PacketMmapChannel channel, Direction direction) throws Exception {
        Inbox witness = new Inbox();
        PacketMmapChannel neighbour = bind(bootstrap(witness), PacketAddress.of(veth.a()));
        Frames.send(channel, Frames.numbered(0));
        Frames.send(neighbour, Frames.numbered(1));
        Frames.send(sender(veth.b()), Frames.numbered(2));

        witness.expect(Frames.numbered(0), Frames.numbered(2));
        if (direction != Direction.IN) {
            inbox.expect(Frames.numbered(1));
        }
        if (direction != Direction.OUT) {
            inbox.expect(Frames.numbered(2));
        }
    }

    @ParameterizedTest
    @CsvSource({"IN,false,2", "OUT,false,2", "BOTH,false,2", "BOTH,true,1"})
    void aChannelNeverReadsItsOwnFrames(Direction direction, boolean fanout, int sockets) throws Exception {
        Bootstrap bootstrap =
                bootstrap(inbox).option(DIRECTION, direction).option(FANOUT, fanout ? Fanout.hash() : null);
        PacketMmapChannel channel = bind(bootstrap, PacketAddress.of(veth.a()));

        assertThat(Namespace.packetSockets()).isEqualTo(sockets);
        assertThat(channel.config().getOption(VNET_HDR)).as("on the receiver").isZero();
        assertReadsAllButItsOwn(channel, direction);
    }

    @ParameterizedTest
    @CsvSource({"true", "false"})
    void norOnceTheLinkHasBeenDown(boolean atTheBind) throws Exception {
        Shell.run("ip link set " + veth.a() + (atTheBind ? " down" : " up"));
        PacketMmapChannel channel = bind(bootstrap(inbox), PacketAddress.of(veth.a()));
        Shell.run("ip link set " + veth.a() + " down");
        Shell.run("ip link set " + veth.a() + " up");
        Veth.awaitUp(veth.a());
        Veth.awaitUp(veth.b());

        assertReadsAllButItsOwn(channel, Direction.BOTH);
    }

    @Test
    void rawOptionsForReceivingStillAct() throws Exception {
        PacketMmapChannel channel = bind(bootstrap(inbox), PacketAddress.of(veth.a()));
        channel.config().set(new IntegerUnixChannelOption("ignoreOutgoing", 263, 23), 1);

        assertReadsAllButItsOwn(channel, Direction.IN);
    }

    @Test
    void optionsForSendingReachTheSender() throws Exception {
        PacketFilter marked = PacketFilter.listing("4, 32 0 0 4294963220, 21 0 1 42, 6 0 0 65535, 6 0 0 0");
        bind(bootstrap(inbox).option(FILTER, marked), PacketAddress.of(veth.a()));
        PacketMmapChannel channel = bind(bootstrap(new Inbox()).option(SO_MARK, 42), PacketAddress.of(veth.a()));
        Frames.send(channel, Frames.numbered(0));
        channel.config().set(QDISC_BYPASS, true);
        Frames.send(channel, Frames.numbered(1));
        channel.config().set(QDISC_BYPASS, false).set(SO_MARK, 41);
        Frames.send(channel, Frames.numbered(2));
        channel.config().set(SO_MARK, 42);
        Frames.send(channel, Frames.numbered(3));

        inbox.expect(Frames.numbered(0), Frames.numbered(3));
        assertThat(channel.config().getOption(SO_MARK)).isEqualTo(42);
    }

    @ParameterizedTest
    @EnumSource(RingVersion.class)
    void anyAggregateArrivesWithDefaultOptions(RingVersion version) throws Exception {
        TunTap tap = closing(TunTap.guestTap());
        bind(bootstrap(inbox, version), PacketAddress.of(tap.name()));
        byte[] aggregate = tap.injectUnfragmented(EtherType.IPV4);
        tap.inject(Frames.numbered(0));

        inbox.expect(aggregate, Frames.numbered(0));
    }
}
