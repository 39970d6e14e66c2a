package io.packetmmap.testsuite.frames;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.EventLoopGroup;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapDatagramChannel;
import io.packetmmap.link.LinkDatagram;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Loop;
import io.packetmmap.testsuite.lab.Shell;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

/** Counts system calls with strace, which follows a JVM that sends and receives. */
class SystemCallsTest extends LabTest {
    @Test
    void oneFlushToManyDestinationsIsOneSendAndReadingMakesNoCallPerFrame() throws Exception {
        Path trace = directory.resolve("trace");
        List<String> command = new ArrayList<>(List.of(
                "strace",
                "-f",
                "--seccomp-bpf",
                "-e",
                "trace=%network,epoll_wait,epoll_pwait,epoll_pwait2,epoll_ctl",
                "-o",
                trace.toString()));
        command.addAll(Shell.java(Exchange.class, List.of(), veth.a(), veth.b()));
        Shell.run(command);

        List<String> calls = Files.readAllLines(trace);
        assertThat(calls)
                .filteredOn(call -> call.contains("sendto(") && call.contains("AF_PACKET"))
                .hasSize(1);
        assertThat(calls).as("calls for 500 frames, set-up included").hasSizeBetween(10, 250);
    }

    static final class Exchange {
        private Exchange() {}

        public static void main(String[] links) throws Exception {
            EventLoopGroup group = Loop.OURS.newGroup(1);
            Inbox inbox = new Inbox();
            new Bootstrap()
                    .group(group)
                    .channel(PacketMmapChannel.class)
                    .handler(inbox)
                    .bind(PacketAddress.of(links[1]))
                    .sync();
            PacketAddress link = PacketAddress.of(links[0], Frames.TYPE);
            Channel channel = new Bootstrap()
                    .group(group)
                    .channel(PacketMmapDatagramChannel.class)
                    .handler(new Inbox())
                    .bind(link)
                    .sync()
                    .channel();
            channel.eventLoop().execute(() -> {
                for (int peer = 0; peer < 500; peer++) {
                    channel.write(new LinkDatagram(Unpooled.copyInt(peer), link.withMac(MacAddress.of(peer))));
                }
                channel.flush();
            });
            for (int peer = 0; peer < 500; peer++) {
                assertThat(inbox.next().bytes()).startsWith(MacAddress.of(peer).toBytes());
            }
            System.exit(0);
        }
    }
}
