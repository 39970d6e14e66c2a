package io.packetmmap.testsuite.frames;

import static io.packetmmap.channel.PacketMmapChannelOption.FANOUT;
import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.FLOW_HASH;
import static io.packetmmap.channel.PacketMmapChannelOption.MAX_CHILDREN;
import static io.packetmmap.channel.PacketMmapChannelOption.OFFLOADS;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_VERSION;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.netty.bootstrap.Bootstrap;
import io.netty.channel.Channel;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.nio.NioIoHandler;
import io.packetmmap.channel.Fanout;
import io.packetmmap.channel.PacketMmap;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapChannelConfig;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Loop;
import io.packetmmap.testsuite.lab.Namespace;
import io.packetmmap.testsuite.lab.Probe;
import io.packetmmap.testsuite.lab.Shell;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Test;

/** Each error names its fix, and a failed bind leaves nothing behind. */
class ErrorsTest extends LabTest {
    @Test
    void noSuchInterfaceListsThoseThatExist() throws Exception {
        assertThat(Await.failure(bootstrap(inbox).bind(PacketAddress.of("eth\n9"))))
                .hasMessageContainingAll("no such interface", "eth\\u{a}9", "lo", veth.a(), veth.b());
        assertThat(Await.failure(bootstrap(inbox).bind(PacketAddress.of(veth.a() + ":1"))))
                .hasMessageContaining("no such interface");
    }

    @Test
    void anNioGroupIsRefused() throws Exception {
        Bootstrap nio = bootstrap(inbox).clone(own(new MultiThreadIoEventLoopGroup(1, NioIoHandler.newFactory())));

        assertThat(Await.failure(nio.bind(veth.sending())))
                .hasMessageContainingAll("NIO", "PacketMmapIoHandler.newFactory()");
    }

    @Test
    void anOptionSetTooLateIsRefused() throws Exception {
        PacketMmapChannel channel = bind(bootstrap(inbox), veth.sending());

        assertThatThrownBy(() -> channel.config().setOption(RING_VERSION, RingVersion.V3))
                .isInstanceOf(IllegalStateException.class)
                .hasMessageContainingAll("RING_VERSION", "before", "Bootstrap.option()");
        assertThat(channel.config().getOptions()).containsEntry(RING_VERSION, RingVersion.V2);
    }

    @Test
    void wrongValuesAndAddressesAreRefused() throws Exception {
        PacketMmapChannelConfig config = new PacketMmapChannel().config();
        assertThatThrownBy(() -> config.set(RX_RING_BYTES, -1L)).hasMessageContaining("RX_RING_BYTES: -1");
        assertThatThrownBy(() -> config.set(MAX_CHILDREN, 1)).hasMessageContaining("PacketMmapChannel has no option");
        assertThat(Await.failure(bootstrap(inbox).option(RX_RING_BYTES, 100L).bind(veth.sending())))
                .hasMessageContainingAll("RX_RING_BYTES", "The least is");
        assertThat(Await.failure(bootstrap(inbox).option(FLOW_HASH, true).bind(veth.sending())))
                .hasMessageContaining("needs RING_VERSION V3");
        assertThat(Await.failure(bootstrap(inbox).bind(0))).hasMessageContaining("binds to a PacketAddress");
        assertThat(Await.failure(bootstrap(inbox).connect(veth.sending())))
                .hasMessageContaining("PacketMmapDatagramChannel");
    }

    @Test
    void aFailedBindLeaksNothingAndMayBeTriedAgain() throws Exception {
        Channel channel = bootstrap(inbox)
                .option(FILTER, PacketFilter.expression("not not a filter"))
                .register()
                .sync()
                .channel();
        Await.failure(channel.bind(veth.receiving()));
        long descriptors = Probe.descriptors();

        Await.failure(channel.bind(veth.receiving()));

        assertThat(Probe.descriptors()).isLessThanOrEqualTo(descriptors);
        assertThat(Probe.ringMappings()).isEmpty();
        assertThat(Namespace.packetSockets()).isZero();
        channel.config().setOption(FILTER, PacketFilter.all());
        channel.bind(veth.receiving()).sync();
        Frames.send(sender(), Frames.numbered(1));
        inbox.expect(Frames.numbered(1));
    }

    @Test
    void anOldKernelIsNamedWithTheOption() throws Exception {
        String real = System.setProperty("os.version", "4.4.0-generic");
        try {
            assertThat(Await.failure(bootstrap(inbox).option(OFFLOADS, true).bind(veth.sending())))
                    .hasMessage("OFFLOADS needs Linux 4.6 or later, and this is 4.4.0-generic");
            assertThat(Await.failure(bootstrap(inbox)
                            .option(FANOUT, Fanout.hash().withIgnoreOutgoing())
                            .bind(veth.sending())))
                    .hasMessageContainingAll("withIgnoreOutgoing", "6.2");
        } finally {
            System.setProperty("os.version", real);
        }
    }

    @Test
    void withoutTheCapabilityTheErrorNamesIt() throws Exception {
        List<String> command = new ArrayList<>(
                List.of("setpriv", "--bounding-set=-net_raw", "--inh-caps=-net_raw", "--ambient-caps=-net_raw"));
        command.addAll(Shell.java(TryToBind.class, List.of(), veth.a()));

        assertThat(Shell.run(command)).contains("CAP_NET_RAW", "AmbientCapabilities");
    }

    @Test
    void offLinuxTheTransportSaysSo() throws Exception {
        assertThat(PacketMmap.isAvailable()).isTrue();
        assertThat(Shell.run(Shell.java(TryToBind.class, List.of("-Dos.name=Mac OS X"), veth.a())))
                .contains("unavailable: PACKET_MMAP needs Linux, and this is Mac OS X");
    }

    @Test
    void aMissingLibpcapNamesTheAlternatives() throws Exception {
        Path libpcap =
                Path.of(Shell.run("gcc -print-file-name=libpcap.so").strip()).toRealPath();
        List<String> command = new ArrayList<>(List.of(
                "unshare", "--mount", "sh", "-c", "mount --bind /dev/null \"$0\" && exec \"$@\"", libpcap.toString()));
        command.addAll(Shell.java(TryToBind.class, List.of(), veth.a(), "arp"));

        assertThat(Shell.run(command)).contains("needs libpcap", "PacketFilter.etherType()", "tcpdump -ddd");
    }

    static final class TryToBind {
        private TryToBind() {}

        public static void main(String[] arguments) throws InterruptedException {
            if (!PacketMmap.isAvailable()) {
                System.out.println(
                        "unavailable: " + PacketMmap.unavailabilityCause().getMessage());
                return;
            }
            EventLoopGroup group = Loop.OURS.newGroup(1);
            Bootstrap bootstrap = new Bootstrap()
                    .group(group)
                    .channel(PacketMmapChannel.class)
                    .handler(new Inbox());
            bootstrap.option(FILTER, arguments.length > 1 ? PacketFilter.expression(arguments[1]) : PacketFilter.all());
            System.out.println(
                    bootstrap.bind(PacketAddress.of(arguments[0])).await().cause());
            group.shutdownGracefully(0, 1, TimeUnit.SECONDS);
        }
    }
}
