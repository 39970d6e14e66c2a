<?xml version="1.0" encoding="UTF-8"?>
<!-- A user's project. testsuite/packaging copies it out of the checkout, and adds the README's dependency and example. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>hello</groupId>
  <artifactId>hello</artifactId>
  <version>1</version>

  <properties>
    <maven.compiler.release>17</maven.compiler.release>
    <project.build.sourceEncoding>UTF-8</project.build.sourceEncoding>
  </properties>

  <dependencies>
    <!-- README -->
  </dependencies>

  <build>
    <finalName>hello</finalName>
    <plugins>
      <plugin>
        <artifactId>maven-resources-plugin</artifactId>
        <version>3.5.0</version>
      </plugin>
      <plugin>
        <artifactId>maven-compiler-plugin</artifactId>
        <version>3.16.0</version>
      </plugin>
      <plugin>
        <artifactId>maven-surefire-plugin</artifactId>
        <version>3.6.1</version>
      </plugin>
      <plugin>
        <artifactId>maven-jar-plugin</artifactId>
        <version>3.5.1</version>
      </plugin>
      <plugin>
        <artifactId>maven-dependency-plugin</artifactId>
        <version>3.11.0</version>
      </plugin>
      <plugin>
        <artifactId>maven-shade-plugin</artifactId>
        <version>3.6.2</version>
        <configuration>
          <relocations>
            <relocation>
              <pattern>io.netty</pattern>
              <shadedPattern>shaded.io.netty</shadedPattern>
            </relocation>
            <relocation>
              <pattern>META-INF/native/libnetty</pattern>
              <shadedPattern>META-INF/native/libshaded_netty</shadedPattern>
            </relocation>
          </relocations>
        </configuration>
        <executions>
          <execution>
            <id>netty</id>
            <goals>
              <goal>shade</goal>
            </goals>
            <configuration>
              <outputFile>target/netty-relocated.jar</outputFile>
            </configuration>
          </execution>
          <execution>
            <id>both</id>
            <goals>
              <goal>shade</goal>
            </goals>
            <configuration>
              <outputFile>target/both-relocated.jar</outputFile>
              <relocations combine.children="append">
                <relocation>
                  <pattern>io.packetmmap</pattern>
                  <shadedPattern>shaded.io.packetmmap</shadedPattern>
                </relocation>
              </relocations>
            </configuration>
          </execution>
        </executions>
      </plugin>
    </plugins>
  </build>
</project>
